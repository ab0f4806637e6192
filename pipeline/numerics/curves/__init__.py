"""Peaks, crossings and integrals of curves along frequency."""
