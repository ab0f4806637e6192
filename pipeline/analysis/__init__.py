"""Pure functions from a loop to frozen results, one module for each question.

In the results, `inf` means unbounded and `None` means undefined or unknown.
"""
