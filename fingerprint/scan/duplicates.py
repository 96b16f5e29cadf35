"""Finds tracks that share audio, by playing each one's stored peaks to the rest of the catalog."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from fingerprint.catalog.records import Duplicate
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.catalog.store import Store
from fingerprint.engines.quad.search import search_peaks
from fingerprint.engines.table import Table
from fingerprint.errors import EngineError, TrackNotFoundError
from fingerprint.scan.hearing import Heard
from fingerprint.scan.play import Play, load_reference
from fingerprint.scan.report import PLAY_SCORE, to_play_match
from fingerprint.scan.timeline import Timeline, delayed

_HOP_S, _OVERLAP_S = 27.0, 3.0


def find_duplicates(store: Store, progress: Callable[[float], None] | None) -> list[Duplicate]:
    """Each pair once, with the longest stretch that it shares, in order of file ID."""
    file_ids = store.snapshot().file_ids().tolist()
    if len(file_ids) and "quad" not in store.snapshot().coverage:
        raise EngineError(
            "Finding duplicates needs the quad index, which this catalog lacks. "
            "Add the recordings again with the engine quad to fill it in."
        )
    pairs: dict[tuple[int, int], Duplicate] = {}
    for done, file_id in enumerate(file_ids, 1):
        # A new snapshot each time, because this may outlast the files of an old one.
        with suppress(TrackNotFoundError):
            for found in _shared_with(store.snapshot(), file_id):
                known = pairs.setdefault((found.file_id, found.other_file_id), found)
                if found.end - found.start > known.end - known.start:
                    pairs[found.file_id, found.other_file_id] = found
        if progress:
            progress(done / len(file_ids))
    present = set(store.snapshot().file_ids().tolist())
    return [pairs[pair] for pair in sorted(pairs) if present.issuperset(pair)]


def _shared_with(snapshot: Snapshot, file_id: int) -> Iterator[Duplicate]:
    track, tables = load_reference(snapshot, file_id), snapshot.tables("quad")
    heard = Heard(track.peaks, track.duration)
    timeline = Timeline(heard, partial(load_reference, snapshot))
    for start_s in np.arange(0, max(track.duration - _OVERLAP_S, 1), _HOP_S).tolist():
        end_s = min(start_s + _HOP_S + _OVERLAP_S, track.duration)
        query = heard.query(start_s, end_s)
        covering = (p for p in timeline.plays if p.start_s < start_s + 1 and p.end_s > end_s - 1)
        settled = [file_id, *(play.reference.file_id for play in covering)]
        # A search stops at its first sure match, and a close copy must not hide a looser one.
        while found := search_peaks(query, _without(tables, settled)):
            for seen in found:
                timeline.take(delayed(seen, start_s), "quad")
                settled.append(seen.file_id)
    for play in timeline.settle(everything=True):
        duplicate = _describe(snapshot, file_id, play, track.duration)
        if duplicate.score >= PLAY_SCORE:
            yield duplicate


def _without(tables: Sequence[Table], file_ids: list[int]) -> list[Table]:
    return [replace(each, live=each.live & ~np.isin(each.file_ids, file_ids)) for each in tables]


def _describe(snapshot: Snapshot, file_id: int, play: Play, duration: float) -> Duplicate:
    """The track with the lower file ID comes first."""
    match = to_play_match(snapshot, play, duration)
    heard = file_id, snapshot.track(file_id).name, match.query_start, match.query_end
    played = match.file_id, match.name, match.position, match.reference_end
    if match.file_id < file_id:
        return Duplicate(*played, *heard, match.tempo_scale, match.pitch_scale, match.score)
    tempo, pitch = round(1 / match.tempo_scale, 5), round(1 / match.pitch_scale, 5)
    return Duplicate(*heard, *played, tempo, pitch, match.score)
