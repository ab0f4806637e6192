"""What every layer shares: errors, limits, units, wording and the names of stored things. It imports no numpy."""
