"""Many tracks as one stream."""
