"""Reads a stream in windows, and joins their matches into plays."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fingerprint.audio import SAMPLE_RATE
from fingerprint.audio.decoder import Decoded, Decoder
from fingerprint.catalog.store import Store
from fingerprint.query import answer
from fingerprint.results import Match, Result

_WINDOW_S = 10


def scan_stream(
    store: Store,
    decoder: Decoder,
    engine: str,
    progress: Callable[[float], None] | None,
    on_match: Callable[[Match], None] | None,
) -> Result:
    plays: list[Match] = []
    pending, start_s, reported = np.zeros(0, np.float32), 0.0, 0

    def search(count: int) -> None:
        nonlocal pending, start_s, reported
        window = Decoded(pending[:count], len(pending[:count]) / SAMPLE_RATE, [], {})
        found = answer(store.snapshot(), window, engine, 1, quality=False, evidence=False).matches
        for match in found:
            start, end = match.query_start + start_s, match.query_end + start_s
            if len(plays) > reported and plays[-1].file_id == match.file_id:
                plays[-1] = replace(plays[-1], query_end=end, reference_end=match.reference_end)
            else:
                plays.append(replace(match, query_start=start, query_end=end))
        pending, start_s = pending[count:], start_s + window.duration
        report(len(plays) - len(found))

    def report(count: int) -> None:
        nonlocal reported
        for play in plays[reported:count]:
            if on_match:
                on_match(play)
        reported = count

    for block in decoder:
        pending = np.concatenate((pending, block))
        while len(pending) >= _WINDOW_S * SAMPLE_RATE:
            search(_WINDOW_S * SAMPLE_RATE)
        if progress:
            progress(decoder.progress or 0.0)
    search(len(pending))
    report(len(plays))
    return Result(round(decoder.duration, 3), plays, list(decoder.warnings))
