"""`identify` and `scan` as the library has them, but done by the whole cluster."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from fingerprint import Result
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import Decoded, Decoder
from fingerprint.errors import LimitError
from fingerprint.search.effort import EFFORTS
from fingerprint.search.joining import Part, delayed, join_parts
from tasks.fanout.dispatch import Dispatch
from tasks.fanout.merging import all_warnings
from tasks.fanout.part import RETRIEVE, search
from tasks.fanout.passes import Options, in_two_passes
from tasks.fanout.shards import all_retrieve_alike
from tasks.jobs.attempt import JobAttempt
from tasks.jobs.options import IdentifyOptions
from tasks.jobs.process import PoolProcess
from tasks.problems import ServiceError

if TYPE_CHECKING:
    from fingerprint.qfp.format import FingerprintFile

OVERLAP_S = 10


def identify_on_shards(attempt: JobAttempt) -> Result:
    # The API imports this module for its tasks' names, and must not load the kernels.
    from fingerprint.search.identify import decode_query

    audio_track, options = _split_options(attempt)
    query = decode_query(attempt.audio, None, attempt.settings.max_identify_s, audio_track)
    if not isinstance(query, Decoded):
        return _identify_here(attempt, query, options)
    if all_retrieve_alike(attempt.process.retry(attempt.process.nodes)):
        try:
            return _identify_here(attempt, query, options)
        except ServiceError as error:
            # A node of another release may have joined since, or a shard may lack an engine.
            if error.code not in ("internal-error", "engine-unavailable"):
                raise
    result = in_two_passes(partial(_ask_all, attempt, query.samples), options)
    return replace(result, warnings=query.warnings + result.warnings)


def _identify_here(
    attempt: JobAttempt, query: "Decoded | FingerprintFile", options: Options
) -> Result:
    """This process analyses and verifies, and the shards only retrieve."""
    from fingerprint.quality.estimate import with_quality
    from fingerprint.search.identify import clip_of, identify

    asked = IdentifyOptions.model_validate(options)
    snapshot = attempt.catalog.snapshot(asked.collection)
    result = identify(
        snapshot,
        query,
        EFFORTS[asked.effort],
        engine=asked.engine,
        top=asked.top,
        evidence=asked.evidence,
        open_index=_sharded(attempt),
    )
    return with_quality(result, snapshot, clip_of(query)) if asked.quality else result


def _sharded(attempt: JobAttempt) -> Any:
    """Opens an index whose postings are on the shards."""
    from fingerprint.search.remote import open_sharded

    collection = attempt.job.options.get("collection", [])

    def ask_all(request: Options, packed_query: bytes) -> Any:
        return _ask_all(attempt, packed_query, {RETRIEVE: request, "collection": collection})

    return partial(open_sharded, ask_all)


def _ask_all(attempt: JobAttempt, payload: Samples | bytes, options: Options) -> Any:
    with Dispatch(attempt.process, "search", options, attempt.job, attempt.tick) as parts:
        parts.add(payload)
        parts.finish()
    return parts.results[0]


def scan_in_pieces(attempt: JobAttempt) -> Result:
    """The cuts depend on the audio alone, so any number of workers gives the same timeline."""
    from fingerprint.qfp.opening import open_source

    (audio_track, options), limit_s = _split_options(attempt), attempt.settings.max_scan_s
    with open_source(attempt.audio, max_duration_s=limit_s, audio_track=audio_track) as opened:
        if not isinstance(opened, Decoder):
            return _scan_fingerprint(attempt, opened, options)
        result = _Scan(attempt, opened, options).run()
    duration, warnings = round(opened.duration, 3), opened.warnings + result.warnings
    return replace(result, duration=duration, warnings=warnings, timecode=opened.timecode)


def scan_blocks(attempt: JobAttempt, blocks: "Blocks", options: Options) -> Result:
    """As `scan_in_pieces`, for audio that the caller decodes. The result has only the plays."""
    return _Scan(attempt, blocks, options).run()


def _scan_fingerprint(attempt: JobAttempt, file: "FingerprintFile", options: Options) -> Result:
    """This process scans all of it, and shards only retrieve."""
    from fingerprint.search.scan import Scanner, scan_stream

    if not attempt.settings.shard:
        return attempt.catalog.scan(file.data, progress=attempt.report, **options)
    newest = partial(attempt.catalog.snapshot, options.pop("collection", None))
    scanner = Scanner(newest, **options, open_index=_sharded(attempt))
    return scan_stream(scanner, file, attempt.report, None)


def _split_options(attempt: JobAttempt) -> tuple[Any, Options]:
    """The job's `audio_track`, and the options for its parts, which get decoded samples."""
    options = dict(attempt.job.options)
    return options.pop("audio_track", None), options


class Blocks(Protocol):
    """What a scan needs of a `Decoder`."""

    duration: float

    @property
    def progress(self) -> float | None: ...

    def __iter__(self) -> Iterator[Samples]: ...


class _Scan:
    def __init__(self, attempt: JobAttempt, decoder: Blocks, options: Options) -> None:
        self._attempt, self._decoder, self._options = attempt, decoder, options
        self._step_s = attempt.settings.scan_piece_s
        self._parts = Dispatch(attempt.process, "piece", options, attempt.job, self._report)

    def run(self) -> Result:
        attempt, pieces = self._attempt, cut(self._blocks(), self._step_s)
        first = next(pieces)
        if len(first) == round(self._decoder.duration * SAMPLE_RATE) and not attempt.settings.shard:
            options = self._options | {"progress": attempt.report}
            return search(attempt.catalog, "piece", first, **options)
        with self._parts as parts:
            for samples in chain([first], pieces):
                parts.add(samples)
                parts.make_room()
            parts.finish()
        results = [parts.results[number] for number in range(len(parts.results))]
        plays = join_parts(map(self._as_part, range(len(results)), results))
        return Result(0.0, plays, all_warnings(results))

    def _blocks(self) -> Iterator[Samples]:
        for block in self._decoder:
            self._attempt.process.note_decoding()
            self._report()
            yield block

    def _report(self) -> None:
        scanned = min(len(self._parts.results) * self._step_s / (self._decoder.duration or 1), 1)
        self._attempt.report(scanned * (self._decoder.progress or 0))

    def _as_part(self, number: int, result: Result) -> Part:
        start_s = number * self._step_s
        matches = [delayed(match, start_s) for match in result.matches]
        return Part(start_s, start_s + result.duration, matches)


def cut(blocks: Iterator[Samples], step_s: int) -> Iterator[Samples]:
    """Overlapping pieces that start `step_s` apart. A short remainder joins the last piece."""
    step, overlap = step_s * SAMPLE_RATE, OVERLAP_S * SAMPLE_RATE
    held, count = list[Samples](), 0
    for block in blocks:
        held.append(block)
        count += len(block)
        while count > step + overlap + step // 4:
            whole = np.concatenate(held)
            yield whole[: step + overlap]
            held, count = [whole[step:].copy()], count - step
    yield np.concatenate(held)


class Shards:
    """Stands in for the catalog when a piece of a stream is scanned."""

    def __init__(self, process: PoolProcess) -> None:
        self._process = process

    def scan(self, samples: Samples, *, sample_rate: int, **options: Any) -> Result:
        try:
            with Dispatch(self._process, "live", options, None, self._process.heartbeat) as parts:
                parts.add(samples)
                parts.finish()
        except ServiceError as error:
            # These are the piece's own fault, and the stream must move on.
            if error.code in ("worker-lost", LimitError.code):
                raise LimitError(str(error)) from None
            raise
        return parts.results[0]
