"""Checks of the sources' arguments."""

import math


def check_seconds(name: str, seconds: float, *, may_be_zero: bool = True) -> float:
    if not 0 <= seconds < math.inf or not (seconds or may_be_zero):
        least = "0 or more" if may_be_zero else "more than 0"
        raise ValueError(f"{name} must be {least}, not {seconds}")
    return seconds
