"""How degraded a copy is, from its fingerprint alone, after Doets and Lagendijk."""

from fingerprint.quality.comparison import MEASURES, Comparison, compare
from fingerprint.quality.estimate import estimate_quality
from fingerprint.quality.training import train_projection

__all__ = ["MEASURES", "Comparison", "compare", "estimate_quality", "train_projection"]
