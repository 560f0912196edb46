"""The recorder's error."""

from wavepipe.pipeline import AudioError


class TapeError(AudioError):
    """A project cannot be opened or changed, or the tape machine cannot do what was asked."""
