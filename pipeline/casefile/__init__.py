"""From a case file to loops: reading, validation, and errors that name the place."""
