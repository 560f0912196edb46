"""The sink that fills the track cache."""

__all__: list[str] = []
