"""What an impedance study asks of a loop whose two halves are a source and a load."""
