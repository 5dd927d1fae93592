"""Host models' own schemes, each an ordinary entry in its registry."""
