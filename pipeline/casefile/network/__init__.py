"""A source and a load at one pair of terminals, as a loop."""
