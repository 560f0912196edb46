"""The `wavepipe` command."""
