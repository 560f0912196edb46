"""Audio pipelines in plain async Python."""
