"""The figures of a loop at its limits. Only a case with limits imports this."""
