"""How far a model is from a measurement."""
