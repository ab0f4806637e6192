"""Tuning rules, which need no search: each loop is reduced to a few numbers, and a formula gives its settings."""
