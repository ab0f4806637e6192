"""The analyses of a loop with several sample rates."""
