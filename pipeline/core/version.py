"""The release number, read by the build and recorded in every report."""

__version__ = "0.3.0"
