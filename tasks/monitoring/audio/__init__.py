"""Pieces of audio: their format, where they are kept, and how they are heard again."""
