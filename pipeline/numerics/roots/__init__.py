"""Poles and zeros: finding, checking and tracking them."""
