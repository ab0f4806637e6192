"""Pure functions from a loop to frozen results, one module for each question.

In the results, `inf` means unbounded, and an `Unknown` says why there is no number.
"""
