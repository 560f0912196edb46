"""Text for a terminal."""

import unicodedata


def one_line(text: str) -> str:
    """`text` with no line breaks or escape codes, so that a tag cannot drive the terminal."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Zl", "Zp") else c for c in text)
