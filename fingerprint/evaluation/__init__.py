"""Measures accuracy on a user's own recordings."""

from fingerprint.evaluation.report import Report
from fingerprint.evaluation.run import evaluate

__all__ = ["Report", "evaluate"]
