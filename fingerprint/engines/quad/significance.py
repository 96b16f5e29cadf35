"""How much evidence a match needs, so that false matches stay rare in any catalog and query."""

from math import log

from fingerprint.engines.quad.stages import EVERYDAY
from fingerprint.signal.peaks.verification import Alignment

# The bar for a 10 s query in a catalog of about ten hours. Unrelated music reaches about half of
# it, and pieces that share a drum pattern come close.
_BAR = 24.0
_PEAKS, _QUERY_S = 1e6, 10.0
# A catalog can hold a near twin of the query however small it is, so it never counts as smaller.
_LEAST_PEAKS = 3e5
# Each time the number of places to try grows e-fold, the best of them gains about one unit. A
# longer query gains more, since a slight likeness also has longer to add up.
_PER_CATALOG, _PER_QUERY = 1.2, 2.5
# Factors beyond the everyday range are rare in true matches, and as common as any in false ones.
_FAR_FACTORS = 2.0


def match_bar(catalog_peaks: int, query_s: float, fit: Alignment) -> float:
    """The log odds that the best wrong track reaches less than once in a thousand queries."""
    is_far = min(fit.tempo, fit.pitch) < EVERYDAY[0] or max(fit.tempo, fit.pitch) > EVERYDAY[1]
    return (
        _BAR
        + _PER_CATALOG * log((catalog_peaks + _LEAST_PEAKS) / _PEAKS)
        + _PER_QUERY * log(max(query_s, 1) / _QUERY_S)
        + _FAR_FACTORS * is_far
    )
