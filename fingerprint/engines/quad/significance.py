"""How much evidence a match needs, so that false matches stay rare as catalogs and queries grow."""

from math import log

from fingerprint.peaks.verification import Alignment


def match_bar(catalog_peaks: int, query_s: float, fit: Alignment) -> float:
    """The log odds that the best wrong track rarely reaches."""
    return 30 + 2 * log(max(catalog_peaks, 1e4) / 7e5) + 3 * log(max(query_s, 1) / 10)
