"""A loop with its limits, run through a scenario. `run.simulate` is the way in.

Between two switchings the loop is linear, and is advanced by matrix exponentials. Only a case with limits or scenarios
imports this package.
"""
