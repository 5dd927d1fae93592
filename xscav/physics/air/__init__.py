"""The air, the surface layer, and particles in it: their motion, sizes and water."""
