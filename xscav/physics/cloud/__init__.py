"""Clouds: droplets, precipitation, and the aerosol that they remove."""
