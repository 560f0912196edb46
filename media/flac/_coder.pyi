from wavepipe.pipeline.audio.format import Samples

def encode(
    samples: Samples,
    number: int,
    stored_bits: int,
    bits: int,
    channels: int,
    rate: int,
    block_frames: int,
    level: int,
    min_bytes_per_second: int,
    /,
) -> list[bytes]: ...
def decode(
    data: bytes | memoryview, out: Samples, stored_bits: int, bits: int, channels: int, /
) -> int: ...
def find_headers(
    data: bytes, start: int, stop: int, offset: int, /
) -> list[tuple[int, int, int, tuple[int, int, int]]]: ...
def crc16(data: bytes | bytearray | memoryview, /) -> int: ...
def use_path(index: int, /) -> str | None: ...
