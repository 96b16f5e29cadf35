"""SIFT features of a semitone spectrogram, for audio whose tempo or pitch was changed."""
