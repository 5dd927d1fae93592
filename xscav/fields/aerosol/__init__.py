"""Species and their sizes."""
