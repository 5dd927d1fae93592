"""SO2 in cloud water and rain."""
