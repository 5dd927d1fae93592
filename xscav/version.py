"""The release number, which the build and every result read."""

__version__ = "0.2.0"
