"""The multitrack recorder."""

__all__: list[str] = []
