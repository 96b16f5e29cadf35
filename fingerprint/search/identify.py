"""Identifies a clip: which tracks it plays, and where."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from math import ceil

import numpy as np

from fingerprint.audio import Samples
from fingerprint.audio.choice import AudioTrack
from fingerprint.audio.decoder import Decoded, Source, TooLongError
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.parameters import DEFAULTS, Depth
from fingerprint.qfp.format import FingerprintFile
from fingerprint.qfp.opening import open_source
from fingerprint.results import Match, Result
from fingerprint.search.index import Clip, Index, index_of
from fingerprint.search.matches import match_of, named
from fingerprint.search.plays import Plays
from fingerprint.search.ranking import best_of_each, judged, rank
from fingerprint.search.unexplained import gaps
from fingerprint.search.window import WindowSearch
from fingerprint.verify.play import Play
from fingerprint.verify.threshold import SURE_SCORE

LONGEST_QUERY_S = 600


def decode_query(
    source: Source,
    sample_rate: int | None,
    max_duration_s: float | None,
    audio_track: AudioTrack | None = None,
) -> Decoded | FingerprintFile:
    limit_s = LONGEST_QUERY_S if max_duration_s is None else min(max_duration_s, LONGEST_QUERY_S)
    try:
        with open_source(
            source, sample_rate=sample_rate, max_duration_s=limit_s, audio_track=audio_track
        ) as opened:
            return opened if isinstance(opened, FingerprintFile) else opened.read_all()
    except TooLongError as error:
        raise TooLongError(f"{error} Use scan for a long recording.") from None


def clip_of(query: Decoded | FingerprintFile) -> Clip:
    return query.samples if isinstance(query, Decoded) else query


def identify(
    snapshot: Snapshot,
    query: Decoded | FingerprintFile,
    depth: Depth,
    *,
    engine: str,
    top: int,
    evidence: bool,
    open_index: Callable[[Snapshot, str], tuple[Index, list[str]]] = index_of,
) -> Result:
    index, warnings = open_index(snapshot, engine)
    ranked = _search(clip_of(query), index, depth)[:top]
    matches = [named(snapshot, play, match) for play, match in ranked]
    result = Result(round(query.duration, 3), matches, query.warnings + warnings)
    if evidence and ranked:
        from fingerprint.search.picture import picture

        return replace(result, evidence=picture(clip_of(query), ranked[0][0], index))
    return result


def find_matches(samples: Samples, index: Index, depth: Depth = Depth.RESCALED) -> list[Match]:
    """As `identify`, for an index that is no catalog's. The matches have no names."""
    return [match for _, match in _search(samples, index, depth)]


def is_explained(result: Result) -> bool:
    """Whether sure matches cover the query, so that a search would make no further pass."""
    sure = [(m.query_start, m.query_end) for m in result.matches if m.score >= SURE_SCORE]
    return not gaps(sure, (0, result.duration), DEFAULTS.windows.shortest_gap_s)


def _search(clip: Clip, index: Index, depth: Depth) -> list[tuple[Play, Match]]:
    """Each track's best play with its match, the best first."""
    plays, rule = Plays(index.analyse(clip), index.parameters), index.parameters.windows
    duration_s = plays.features.end_s
    borders_s = np.linspace(0, duration_s, ceil(duration_s / rule.clip_window_s) + 1).tolist()
    for start_s, end_s in pairwise(borders_s):
        window = max(start_s - rule.overlap_s, 0.0), end_s
        WindowSearch(plays, index, window, depth, owned=(start_s, end_s)).run()
    ranked = best_of_each(rank(plays.all, plays.all))
    return [(best.play, judged(match_of(best.play, others), best)) for best, others in ranked]
