"""Hashed pairs of ranked spectral peaks, for noisy recordings and music under speech."""
