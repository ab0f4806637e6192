"""A design as exact fractions in the frequency and in its uncertain parameters, for proofs over their ranges."""
