"""Dry deposition: the land classes, and a file for each scheme."""
