"""Each scheme's name, citation, range and needs: a registry for each process."""
