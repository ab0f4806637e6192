"""What the closed loop does against frequency."""
