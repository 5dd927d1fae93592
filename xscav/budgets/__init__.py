"""Species in; fluxes and their sums out."""
