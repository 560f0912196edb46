"""Sample arithmetic on plain arrays: gain, depth, int/float, dither, mixing and measuring."""

from .convert import convert_samples, db_to_linear, linear_to_db
from .levels import measure, mix_into

__all__ = ["convert_samples", "db_to_linear", "linear_to_db", "measure", "mix_into"]
