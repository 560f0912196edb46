"""Chunks, markers, channels and the node lifecycle."""
