"""Reading units and quantities."""
