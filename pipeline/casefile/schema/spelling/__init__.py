"""The ways in which people type what the schema asks for, and hints where they miss."""
