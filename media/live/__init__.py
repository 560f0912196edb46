"""Framing for endless streams: Ogg pages, ICY blocks, WAV headers and padded silence. No I/O."""
