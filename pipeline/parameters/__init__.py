"""Parameters that vary: their `space`, the `family` of loops over it, and the `samplers` that choose points in it."""
