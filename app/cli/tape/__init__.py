"""The commands under `wavepipe tape`."""
