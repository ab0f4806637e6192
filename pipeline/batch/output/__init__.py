"""What an output folder keeps from run to run."""
