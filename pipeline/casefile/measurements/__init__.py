"""Responses and runs from the test rig, each beside the part of the model that it checks."""
