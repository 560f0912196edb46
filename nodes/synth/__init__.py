"""Polyphony, and a synthesizer built on it."""

__all__: list[str] = []
