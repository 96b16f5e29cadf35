"""Loads a recording of a station at its real time.

Its plays, its fingerprints and the time that it fills are committed together at the end. Only the
times that the station's history lacks are kept, so a recording that is loaded twice counts once.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from fingerprint.archive.chunks import OVERLAP_MS, chunk_of
from fingerprint.archive.segments import Chunk
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import Decoder
from fingerprint.errors import AudioError
from fingerprint.results import Result
from fingerprint.search.joining import delayed
from tasks.moments import now_ms, to_ms, to_text
from tasks.monitoring.archive.keeping import add_segments, write_segments
from tasks.monitoring.archive.recorded_audio import AudioKeeper
from tasks.monitoring.audio.listening import samples_between
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.errors import AudioGoneError
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.filling import Gap, fill, gaps_between, parts_within
from tasks.monitoring.history.found import add_found_plays
from tasks.monitoring.history.selection import END_OF_TIME_MS
from tasks.monitoring.history.streams import get_stream, stream_row
from tasks.settings import MonitoringSettings

# The scan takes in this much of the kept audio on each side, so that a jingle which the logger has
# cut in two is heard whole.
_AROUND_MS = 10_000
_CHUNK_MS, _PER_MS = 30_000, SAMPLE_RATE // 1000
_NOTHING = np.zeros(0, np.float32)


class Recording:
    """The blocks to scan, with the `duration` and the `progress` that a `Decoder` has."""

    def __init__(
        self,
        decoder: Decoder,
        started_ms: int,
        gaps: list[Gap],
        keeper: AudioKeeper,
        kept_samples: Callable[[int, int], Samples],
    ) -> None:
        self.duration, self.chunks = 0.0, list[Chunk]()
        self._decoder, self._started_ms, self._gaps = decoder, started_ms, gaps
        self._keeper, self._kept_samples = keeper, kept_samples
        self._before = kept_samples(started_ms - _AROUND_MS, started_ms)
        self.origin_ms = started_ms - len(self._before) // _PER_MS
        # The audio from `_held_ms` on. It is archived up to `_archived_ms`.
        self._held, self._held_ms, self._archived_ms = self._before, self.origin_ms, started_ms

    @property
    def progress(self) -> float | None:
        return self._decoder.progress

    @property
    def ended_ms(self) -> int:
        return self._started_ms + to_ms(self._decoder.duration)

    def __iter__(self) -> Iterator[Samples]:
        for block in self._blocks():
            self.duration += len(block) / SAMPLE_RATE
            yield block

    def _blocks(self) -> Iterator[Samples]:
        yield self._before
        for block in self._decoder:
            self._keeper.feed(block)
            self._held = np.concatenate((self._held, block))
            while self.ended_ms >= self._archived_ms + _CHUNK_MS + OVERLAP_MS:
                self._archive(self._archived_ms + _CHUNK_MS)
            yield block
        self._keeper.finish()
        after = self._kept_samples(self.ended_ms, self.ended_ms + _AROUND_MS)
        self._held = np.concatenate((self._held, after))
        self._archive(self.ended_ms)
        yield after

    def _archive(self, until_ms: int) -> None:
        for from_ms, end_ms in parts_within(self._gaps, self._archived_ms, until_ms):
            # The first chunk puts right the last rows of what came before the recording.
            from_ms -= OVERLAP_MS * (from_ms == self._started_ms)
            self.chunks.append(chunk_of(self._held, self._held_ms, from_ms, end_ms))
        dropped_ms = max(until_ms - 2 * OVERLAP_MS - self._held_ms, 0)
        self._held, self._held_ms = self._held[dropped_ms * _PER_MS :], self._held_ms + dropped_ms
        self._archived_ms = until_ms


def import_recording(
    database: Database,
    storage: Storage,
    settings: MonitoringSettings,
    stream_id: int,
    started_ms: int,
    decoder: Decoder,
    scan: Callable[[Recording, str], Result],
) -> dict[str, Any]:
    """`scan` is given the blocks and the station's effort."""
    effort = get_stream(database, stream_id)["effort"]
    with database.reading() as connection:
        gaps = gaps_between(
            connection, stream_row(connection, stream_id), started_ms, END_OF_TIME_MS
        )

    def kept_samples(from_ms: int, end_ms: int) -> Samples:
        with suppress(AudioGoneError, AudioError):
            return samples_between(database, storage, stream_id, from_ms, end_ms)
        return _NOTHING

    keeper = AudioKeeper(
        database, storage, stream_id, started_ms, gaps * (settings.keep_audio_days > 0)
    )
    archived = gaps * (settings.keep_fingerprints_days > 0)
    recording = Recording(decoder, started_ms, archived, keeper, kept_samples)
    result, ended_ms = scan(recording, effort), recording.ended_ms
    matches = [delayed(each, recording.origin_ms / 1000) for each in result.matches]
    # What lies wholly in the audio around the recording was judged when that was scanned.
    own = [
        m for m in matches if to_ms(m.query_end) > started_ms and to_ms(m.query_start) < ended_ms
    ]
    segments = write_segments(storage, stream_id, recording.chunks)
    with database.writing() as connection:
        filled_ms = fill(connection, stream_id, started_ms, ended_ms)
        add_segments(connection, segments)
        added = add_found_plays(connection, stream_id, own, "recording")
    warnings = decoder.warnings + result.warnings + keeper.warnings
    if ended_ms > now_ms() + _AROUND_MS:
        warnings.append("The recording ends later than now. Check its start and its time zone.")
    return {
        "stream_id": stream_id,
        "started_at": to_text(started_ms),
        "ended_at": to_text(ended_ms),
        "duration": round(decoder.duration, 3),
        "filled_s": filled_ms / 1000,
        "plays_found": len(own),
        "plays_added": added,
        "warnings": warnings,
    }
