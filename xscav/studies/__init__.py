"""What needs no model file. Only the public names and the commands import it."""
