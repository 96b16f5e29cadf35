"""Makes a fingerprint file from audio."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.choice import AudioTrack
from fingerprint.audio.decoder import LONGEST_FILE_S, Decoder, Source
from fingerprint.engines import load_engine
from fingerprint.engines.landmark.peaks import Rows
from fingerprint.engines.quad.engine import Engine as QuadEngine
from fingerprint.engines.quad.parameters import Parameters as QuadParameters
from fingerprint.qfp.format import BYTES_PER_S, FingerprintFile, pack_file, pack_peaks
from fingerprint.qfp.indexes import RECORDS, checksum_of, records_of
from fingerprint.qfp.opening import open_source
from fingerprint.signal.compression import compress
from fingerprint.signal.peaks import FRAME_S
from fingerprint.signal.peaks.picking import in_time_order
from fingerprint.signal.sections import CONTEXT_FRAMES, Section, levels_of, sections_of

# The levels get what is left beside the peaks, the engines' records and the file's own header.
_INDEX_BYTES_PER_S, _HEADER_BYTES = 700, 200


def extract(
    source: Source,
    *,
    sample_rate: int | None = None,
    audio_track: AudioTrack | None = None,
    progress: Callable[[float], None] | None = None,
) -> bytes:
    """The bytes of a fingerprint file, which `identify`, `scan` and `add` take in place of audio.

    It has about 2 KB for each second. The arguments are those of `Catalog.add`.
    """
    with open_source(
        source, sample_rate=sample_rate, max_duration_s=LONGEST_FILE_S, audio_track=audio_track
    ) as opened:
        return opened.data if isinstance(opened, FingerprintFile) else _extract(opened, progress)


def file_of_landmarks(rows: Rows, duration_s: float) -> bytes:
    """A file for a track of which only the landmarks are known. As a query, it is silence."""
    samples = np.zeros(round(duration_s * SAMPLE_RATE), np.float32)
    sections = [record for each in sections_of([samples]) for record in _records_of_section(each)]
    notes = {"engines": {"landmark": checksum_of(load_engine("landmark").parameters)}}
    return pack_file(len(samples), notes, [rows.tobytes(), *sections])


def _extract(decoder: Decoder, progress: Callable[[float], None] | None) -> bytes:
    engines = {name: load_engine(name) for name in RECORDS}
    extractors = {name: engine.extractor() for name, engine in engines.items()}

    def blocks() -> Iterator[Samples]:
        for block in decoder:
            for extractor in extractors.values():
                extractor.feed(block)
            yield block
            if progress:
                progress(decoder.progress or 0.0)

    sections = [record for each in sections_of(blocks()) for record in _records_of_section(each)]
    indexes = [e for name, each in extractors.items() for e in records_of(name, each.finish())]
    notes: dict[str, Any] = {
        "engines": {name: checksum_of(engine.parameters) for name, engine in engines.items()},
        "tags": decoder.tags,
        "warnings": decoder.warnings,
        "timecode": decoder.timecode and asdict(decoder.timecode),
    }
    stated = {name: value for name, value in notes.items() if value}
    return pack_file(round(decoder.duration * SAMPLE_RATE), stated, indexes + sections)


def _records_of_section(section: Section) -> tuple[bytes, bytes]:
    picker, length_s = QuadEngine(QuadParameters()).query_picker(), section.frames * FRAME_S
    peaks = in_time_order([picker.feed(section.samples), picker.finish()])
    peaks["time_s"] -= CONTEXT_FRAMES * FRAME_S
    packed = pack_peaks(peaks[slice(*peaks["time_s"].searchsorted((0, length_s)))])
    budget = (BYTES_PER_S - _INDEX_BYTES_PER_S) * (length_s - FRAME_S) - len(packed)
    levels = levels_of(section.samples)[CONTEXT_FRAMES:][: section.frames]
    return packed, compress(levels, budget - _HEADER_BYTES * (section.first_frame == 0))
