"""Sample arithmetic on plain arrays: gain, depth, int/float, dither and channel mixing."""

from .convert import convert_samples, db_to_linear, linear_to_db

__all__ = ["convert_samples", "db_to_linear", "linear_to_db"]
