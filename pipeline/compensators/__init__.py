"""The factor types from which a compensator is multiplied together."""
