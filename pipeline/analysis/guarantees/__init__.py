"""Proofs over the whole of a design's ranges, by branch and bound on Bernstein coefficients, and production shares."""
