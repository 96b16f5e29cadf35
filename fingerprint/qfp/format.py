"""The bytes of a fingerprint file. docs/reference/fingerprint-files.md describes them.

A file is untrusted. Each part is checked when it is read, and none can make the reader use more
time or memory than audio of the stated length would.
"""

import json
import struct
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from fingerprint.audio import SAMPLE_RATE
from fingerprint.audio.decoder import LONGEST_FILE_S
from fingerprint.audio.inputs import FINGERPRINT_SIGNATURE
from fingerprint.engines.protocol import Engine
from fingerprint.engines.table import Fingerprint
from fingerprint.errors import AudioError, EngineError
from fingerprint.qfp.indexes import RECORDS, checksum_of, fingerprint_from
from fingerprint.results import FileTimecode
from fingerprint.signal.compression import decompress
from fingerprint.signal.features import Analysis
from fingerprint.signal.peaks import FRAME_S, HOP_SAMPLES, PEAK, Peaks
from fingerprint.signal.peaks.picking import HIGHEST_BIN, LOWEST_BIN
from fingerprint.signal.sections import SECTION_FRAMES
from fingerprint.timecodes import FrameClock

VERSION = 1
BYTES_PER_S = 2000
MOST_BYTES = BYTES_PER_S * LONGEST_FILE_S + (1 << 20)

_HEADER, _NUMBER = struct.Struct(f"<{len(FINGERPRINT_SIGNATURE)}sHI"), struct.Struct("<I")
_MOST_NOTES_BYTES = 1 << 18
# A query's peaks lie more than an eighth of a second apart in each of about 30 bands.
_MOST_PEAKS_PER_S = 300
_QUERY_PEAK = np.dtype([("time", "<u2"), ("bin", "<u2"), ("strength", "i1"), ("shadow", "u1")])
_TICK_S, _STEPS_PER_BIN, _STRENGTH_STEP, _SHADOW_STEP = 0.0005, 128, 0.125, 0.02


def pack_file(samples: int, notes: Mapping[str, Any], records: Iterable[bytes]) -> bytes:
    """`records` are those of the engines, and then the peaks and the levels of each section."""
    parts = [_HEADER.pack(FINGERPRINT_SIGNATURE, VERSION, samples)]
    for record in (json.dumps(notes, separators=(",", ":")).encode(), *records):
        parts += [_NUMBER.pack(len(record)), record]
    data = b"".join(parts)
    return data + _NUMBER.pack(zlib.crc32(data))


def pack_peaks(peaks: Peaks) -> bytes:
    """Their times count from the start of their section."""
    packed = np.empty(len(peaks), _QUERY_PEAK)
    packed["time"] = np.rint(peaks["time_s"] / _TICK_S)
    packed["bin"] = np.rint(peaks["bin"] * _STEPS_PER_BIN)
    packed["strength"] = np.rint(peaks["strength"] / _STRENGTH_STEP).clip(-127, 127)
    packed["shadow"] = np.rint(peaks["shadow"] / _SHADOW_STEP).clip(0, 255)
    return packed.tobytes()


class FingerprintFile:
    """Has the `duration`, `tags`, `warnings` and `timecode` that decoding its audio gave."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        with _as_damage():
            _, version, samples = _HEADER.unpack_from(data)
            if version != VERSION:
                raise AudioError(
                    f"The fingerprint file has version {version}, and this quadprint reads only "
                    f"version {VERSION}. Upgrade quadprint, or make the file again with this one."
                )
            if zlib.crc32(memoryview(data)[:-4]) != _NUMBER.unpack(data[-4:])[0]:
                raise ValueError("Its checksum is wrong, so it was cut short or changed.")
            self.duration, self._frames = samples / SAMPLE_RATE, samples // HOP_SAMPLES + 1
            if not 0 < self.duration <= LONGEST_FILE_S + 1:
                raise ValueError("It states an impossible length.")
            records = _records(data)
            self._read_notes(_next(records))
            self._indexes = {e: [_next(records) for _ in range(RECORDS[e])] for e in self.engines}
            firsts = range(0, self._frames, SECTION_FRAMES)
            self._sections = [(first, _next(records), _next(records)) for first in firsts]
            if next(records, None) is not None:
                raise ValueError("It goes on after its last section.")

    def fingerprint(self, name: str, engine: Engine) -> Fingerprint:
        """What this engine would extract from the audio."""
        if self._checksums.get(name) != checksum_of(engine.parameters):
            lack = "was made with other parameters than the catalog's" * (name in self.engines)
            raise EngineError(
                f"The fingerprint file's {name} index {lack or 'is missing'}. Add the audio itself."
            )
        with _as_damage():
            return fingerprint_from(name, self._indexes[name], engine.parameters, self.duration)

    def analyses(self, step_frames: int = SECTION_FRAMES) -> Iterator[Analysis]:
        """The levels and peaks in order of time, in steps of at most this many frames."""
        for first, packed_peaks, packed_levels in self._sections:
            with _as_damage():
                levels = decompress(packed_levels)
                if len(levels) != min(self._frames - first, SECTION_FRAMES):
                    raise ValueError("A section has the wrong length.")
                peaks = _unpack_peaks(packed_peaks, len(levels))
            starts = np.arange(0, len(levels), step_frames)
            steps = np.split(peaks, peaks["time_s"].searchsorted(starts[1:] * FRAME_S))
            for start, own in zip(starts.tolist(), steps, strict=True):
                own["time_s"] += first * FRAME_S
                part = levels[start : start + step_frames]
                end_s = min((first + start + len(part)) * FRAME_S, self.duration)
                yield Analysis(part, own, end_s)

    def _read_notes(self, record: bytes) -> None:
        if len(record) > _MOST_NOTES_BYTES:
            raise ValueError("Its tags are too long.")
        notes = json.loads(record)
        self._checksums: dict[str, int] = dict(notes["engines"])
        self.engines = [each for each in RECORDS if each in self._checksums]
        self.tags: dict[str, str] = dict(notes.get("tags", {}))
        self.warnings: list[str] = list(notes.get("warnings", []))
        self.timecode = _timecode(notes["timecode"]) if "timecode" in notes else None
        for text in (*self.tags, *self.tags.values(), *self.warnings):
            text.encode()


def _timecode(fields: dict[str, Any]) -> FileTimecode:
    timecode = FileTimecode(**fields)
    seconds: Sequence[Any] = timecode.start_s, timecode.since_midnight_s or 0
    if not (all(abs(each) < 1e7 for each in seconds) and isinstance(timecode.drop_frame, bool)):
        raise ValueError("Its timecode is impossible.")
    FrameClock.of(timecode, None, None)
    return timecode


def _records(data: bytes) -> Iterator[bytes]:
    at, end = _HEADER.size, len(data) - _NUMBER.size
    while at < end:
        start = at + _NUMBER.size
        if (at := start + _NUMBER.unpack_from(data, at)[0]) > end:
            raise ValueError("A record runs past its end.")
        yield data[start:at]


def _next(records: Iterator[bytes]) -> bytes:
    if (record := next(records, None)) is None:
        raise ValueError("A record is missing.")
    return record


def _unpack_peaks(record: bytes, frames: int) -> Peaks:
    packed = np.frombuffer(record, _QUERY_PEAK)
    peaks = np.empty(len(packed), PEAK)
    peaks["time_s"], peaks["bin"] = packed["time"] * _TICK_S, packed["bin"] / _STEPS_PER_BIN
    peaks["strength"] = packed["strength"] * _STRENGTH_STEP
    peaks["shadow"] = packed["shadow"] * _SHADOW_STEP
    times_s, bins = peaks["time_s"], peaks["bin"]
    if (
        (np.diff(times_s) < 0).any()
        or times_s.max(initial=0) > frames * FRAME_S + _TICK_S
        or np.bincount(times_s.astype(np.int64)).max(initial=0) > _MOST_PEAKS_PER_S
        or ((bins < LOWEST_BIN - 0.5) | (bins > HIGHEST_BIN + 0.5)).any()
    ):
        raise ValueError("Its peaks are not ones that audio gives.")
    return peaks


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except (ValueError, struct.error, RecursionError) as error:
        raise AudioError(f"The fingerprint file is damaged. {error}") from None
    except (KeyError, TypeError, AttributeError):
        raise AudioError("The fingerprint file is damaged. Its notes cannot be read.") from None
