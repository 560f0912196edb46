"""Playlist files and folders."""
