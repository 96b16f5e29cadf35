"""Simulated tracks, made from the features of real music, to fill a catalog to any size.

Each engine's module has a `Simulator`, built from the engine and some decoded recordings, whose
`track(rng, seconds)` gives a fingerprint.
"""
