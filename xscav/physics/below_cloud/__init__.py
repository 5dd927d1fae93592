"""Scavenging by falling rain and snow: fits, and the terms of the theory."""
