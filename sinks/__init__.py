"""Sinks: memory, files, the track cache, HTTP listeners and Icecast."""
