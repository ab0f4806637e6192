"""Measures of the scenarios. Only a case that has any imports this, and with it the simulator."""
