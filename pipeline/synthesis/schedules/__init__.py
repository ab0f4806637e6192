"""Design over an envelope: the tuning of `tables`, and the `points` on which the search works."""
