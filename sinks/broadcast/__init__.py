"""Live streams for HTTP listeners and Icecast."""

__all__: list[str] = []
