"""The console's pages: settings, mixer and tape, and the live graph of any pipeline."""

from .pages import Console, GraphView

__all__ = ["Console", "GraphView"]
