"""A change of level."""

from wavepipe.pipeline import AudioChunk, Processor
from wavepipe.pipeline.chunk import check_gain_db


class GainNode(Processor):
    """Changes the level by `db`, which may be set while running. No samples are copied."""

    produces = None

    def __init__(self, db: float) -> None:
        super().__init__()
        self.db = check_gain_db(db)

    def transform(self, chunk: AudioChunk) -> AudioChunk:
        return chunk.with_modified_gain_db(self.db)
