"""Loops whose controller has blocks at slower rates. A case with one rate never imports this."""
