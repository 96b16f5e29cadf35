"""Fingerprint files, which stand in for audio in `identify`, `scan` and `add`."""
