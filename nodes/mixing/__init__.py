"""The mixer and meters."""

__all__: list[str] = []
