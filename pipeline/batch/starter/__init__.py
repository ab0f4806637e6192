"""Starting cases that are worked out from the user's data."""
