"""Decoders, FLAC, Ogg and ICY framing, tags, playlist files and the track cache."""
