"""Finds tracks that share audio, by playing each one's stored peaks to the rest of the catalog."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict

import numpy as np

from fingerprint.catalog.engines import Engines
from fingerprint.catalog.records import Duplicate, Stretch
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.errors import EngineError, TrackNotFoundError
from fingerprint.parameters import Depth
from fingerprint.search.duplicate_groups import covered_share
from fingerprint.search.index import Index
from fingerprint.search.matches import match_of, named
from fingerprint.search.timeline import Timeline
from fingerprint.search.window import WindowSearch
from fingerprint.signal.features import FeatureBuffer
from fingerprint.signal.peaks.peakfile import decode_peaks

Pair = tuple[int, int]

_HOP_S = 24.0


def find_duplicates(
    newest: Callable[[], Snapshot], progress: Callable[[float], None] | None
) -> list[Duplicate]:
    """Each pair once, in order of file ID."""
    file_ids = newest().file_ids().tolist()
    if len(file_ids) and "quad" not in newest().coverage:
        raise EngineError(
            "Finding duplicates needs the quad index, which this catalog lacks. "
            "Add the recordings again with the engine quad to fill it in."
        )
    shared: dict[Pair, list[Stretch]] = defaultdict(list)
    for done, file_id in enumerate(file_ids, 1):
        # A new snapshot each time, because this may outlast the files of an old one.
        with suppress(TrackNotFoundError):
            for pair, stretch in shared_with(newest(), file_id):
                shared[pair].append(stretch)
        if progress:
            progress(done / len(file_ids))
    snapshot = newest()
    present = (pair for pair in sorted(shared) if all(map(snapshot.holds, pair)))
    return [_describe(snapshot, pair, shared[pair]) for pair in present]


def shared_with(snapshot: Snapshot, file_id: int) -> Iterator[tuple[Pair, Stretch]]:
    """The track with the lower file ID comes first."""
    rows, duration = snapshot.rows(file_id, "quad"), snapshot.slot(file_id).duration
    if rows is None:
        return
    index = Index(Engines(snapshot.manifest, ["quad"]), snapshot.tables, snapshot.duration_s)
    timeline = Timeline(FeatureBuffer.of_peaks(decode_peaks(rows), duration))
    overlap_s = index.parameters.windows.overlap_s
    for start_s in np.arange(0, max(duration - overlap_s, 1), _HOP_S).tolist():
        window = start_s, min(start_s + _HOP_S + overlap_s, duration)
        WindowSearch(timeline, index, window, Depth.FAR).find_all(file_id)
    # Every track that shares the audio is wanted here, so no play is ranked against another.
    for play in timeline.settle(lambda _: True):
        match = named(snapshot, play, match_of(play))
        tempo, pitch = match.tempo_scale, match.pitch_scale
        for each in match.stretches:
            heard = each.query_start, each.query_end
            end = min(each.position + (heard[1] - heard[0]) * tempo, match.track_duration)
            played = each.position, round(end, 3)
            if match.file_id < file_id:
                yield (match.file_id, file_id), Stretch(*played, *heard, tempo, pitch, match.score)
            else:
                factors = round(1 / tempo, 5), round(1 / pitch, 5)
                yield (file_id, match.file_id), Stretch(*heard, *played, *factors, match.score)


def _describe(snapshot: Snapshot, pair: Pair, found: list[Stretch]) -> Duplicate:
    """Each track was played to the other, so most stretches were found twice."""
    stretches: list[Stretch] = []
    for stretch in sorted(found, key=lambda each: each.start - each.end):
        if not any(_is_part_of(stretch, longer) for longer in stretches):
            stretches.append(stretch)
    one, other = map(snapshot.track, pair)
    return Duplicate(
        file_id=pair[0],
        name=one.name,
        other_file_id=pair[1],
        other_name=other.name,
        stretches=sorted(stretches, key=lambda each: (each.start, each.other_start)),
        share=covered_share([(s.start, s.end) for s in stretches], one.duration),
        other_share=covered_share(
            [(s.other_start, s.other_end) for s in stretches], other.duration
        ),
        **asdict(stretches[0]),
    )


def _is_part_of(stretch: Stretch, longer: Stretch) -> bool:
    return (
        longer.start <= (stretch.start + stretch.end) / 2 <= longer.end
        and longer.other_start <= (stretch.other_start + stretch.other_end) / 2 <= longer.other_end
    )
