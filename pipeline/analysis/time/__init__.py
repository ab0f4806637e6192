"""What the closed loop does in time."""
