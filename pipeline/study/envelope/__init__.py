"""A case over its envelope: a `survey` keeps a brief `sounding` of every point, and only the worst ones whole."""
