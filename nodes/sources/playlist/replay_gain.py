"""The level that a track's ReplayGain tags ask for."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, TypeAlias

from wavepipe.media.tags import without_loudness
from wavepipe.pipeline import TrackMetadata

ReplayGain: TypeAlias = Literal["track", "album"]

_MAX_DB = 60.0
# Opus counts in 256ths of a dB, towards a level 5 dB below ReplayGain's (RFC 7845, section 5.2.1).
_R128_STEPS, _R128_OFFSET_DB = 256, 5.0


def apply_replay_gain(metadata: TrackMetadata, mode: ReplayGain) -> tuple[TrackMetadata, float]:
    """`metadata` without the tags, which a later player must not apply again, and the gain."""
    tags = without_loudness(metadata.tags)
    kinds = ("track", "album") if mode == "track" else ("album", "track")
    gains = (_gain_db(metadata.tags, kind) for kind in kinds)
    return replace(metadata, tags=tags), next((db for db in gains if db is not None), 0.0)


def _gain_db(tags: Mapping[str, str], kind: str) -> float | None:
    db = _number(tags.get(f"replaygain_{kind}_gain", ""))
    if db is None and (steps := _number(tags.get(f"r128_{kind}_gain", ""))) is not None:
        db = steps / _R128_STEPS + _R128_OFFSET_DB
    if db is None or abs(db) > _MAX_DB:
        return None
    peak = _number(tags.get(f"replaygain_{kind}_peak", ""))
    return min(db, -20 * math.log10(peak)) if peak and 0 < peak < 100 else db


def _number(text: str) -> float | None:
    match = re.match(r"\s*([-+]?\d*[.,]?\d+)", text[:32].replace("\u2212", "-"))
    return float(match[1].replace(",", ".")) if match else None
