"""How degraded a copy is, from its fingerprint alone, after Doets and Lagendijk."""

from fingerprint.quality.comparison import MEASURES, Comparison, compare
from fingerprint.quality.training import train_projection

__all__ = ["MEASURES", "Comparison", "compare", "train_projection"]
