"""How degraded a copy is, from its fingerprint alone, after Doets and Lagendijk."""

from fingerprint.quality.estimate import estimate_quality

__all__ = ["estimate_quality"]
