"""Speaker positions as the channel mask of WAV, which FLAC borrows."""

from wavepipe.pipeline.format import Layout

_MASK_ORDER = (
    *("FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC", "SL", "SR"),
    *("TC", "TFL", "TFC", "TFR", "TBL", "TBC", "TBR"),
)


def channel_mask(layout: Layout) -> int:
    """The mask for `layout`, or 0 (no positions) if a mask cannot express it."""
    bits = [_MASK_ORDER.index(name) for name in layout if name in _MASK_ORDER]
    if len(bits) < len(layout) or bits != sorted(set(bits)):
        return 0
    return sum(1 << bit for bit in bits)
