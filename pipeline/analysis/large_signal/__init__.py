"""What the limits do to a loop whatever the scenario. Only a case with limits imports this."""
