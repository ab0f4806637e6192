"""Signals against time, as historians, loggers and spreadsheets save them."""
