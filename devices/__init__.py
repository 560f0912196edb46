"""Sound cards, audio servers and MIDI ports."""
