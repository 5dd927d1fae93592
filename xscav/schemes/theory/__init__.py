"""The scavenging integral as a scheme: its terms, their combinations, tables and fits."""
