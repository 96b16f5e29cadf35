"""True alignments under distortion, and the wrong ones that come nearest to being believed."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import NamedTuple, cast
from unittest.mock import patch

import numpy as np

from benchmarks.accuracy.calibration.scenes import Scenery, colour
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.engines import load_engine
from fingerprint.engines.protocol import Candidate
from fingerprint.engines.table import build_table
from fingerprint.evaluation.noise import mix_at_snr
from fingerprint.parameters import Depth, SearchParameters, Threshold
from fingerprint.search.index import Index
from fingerprint.search.retrieval import retrieve
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.query import Query
from fingerprint.verify.candidates import verify
from fingerprint.verify.track import Track
from fingerprint.verify.verifiers.landmark import LandmarkVerifier
from fingerprint.verify.verifiers.landmark.model import Model
from fingerprint.verify.verifiers.landmark.observation import Observations

_LENGTHS_S = (1.5, 2, 3, 3, 5, 5, 5.7, 5.7, 10, 10, 15, 19)
_WRONG_PER_PASS, _FEWEST_PEAKS = 3, 8
# With more evidence than this, two pieces hold the very same audio.
_ALIKE_NATS, _ALIKE_SCENES = (-5.0, 50.0), 6
_BURIED_SNR_DB = {"noise": (-21, -4), "talk": (-29, -13), "crowd": (-16, -4)}
# Fitting an alignment consults the threshold, which must not be the one that is being fitted.
_UNFITTED = SearchParameters(
    threshold=Threshold(base_nats=10.0, per_change_nats=0.8, most_for_changes_nats=3.0)
)


class Example(NamedTuple):
    """The track plays over the peaks `first` to `end`. If that range is empty, it is wrong."""

    seen: Observations
    first: int
    end: int
    seconds: float


def scoring_with(model: Model) -> AbstractContextManager[object]:
    """Within this, every search uses the model in place of the stored one."""
    return patch("fingerprint.verify.verifiers.landmark.load_model", lambda: model)


def index_of(tracks: Sequence[np.ndarray]) -> Index:
    """Landmarks in memory. File IDs count from 0."""
    engine, fingerprints = load_engine("landmark"), []
    for samples in tracks:
        extractor = engine.extractor()
        extractor.feed(samples.astype(np.float32))
        fingerprints.append(extractor.finish())
    durations = [len(each) / SAMPLE_RATE for each in tracks]
    table = build_table(range(len(tracks)), durations, fingerprints)
    return Index.of({"landmark": engine}, {"landmark": [table]})


def query_of(index: Index, samples: np.ndarray) -> Query:
    return index.analyse(samples.astype(np.float32)).query(0, np.inf)


def observed(
    index: Index, query: Query, candidate: Candidate, plays_s: tuple[float, float] = (0, 0)
) -> Iterator[Example]:
    track = index.track(candidate.file_id, "landmark")
    assert track
    track = _unfitted(track)
    seen = cast(LandmarkVerifier, track.verifier).observe(
        query, verify(query, track, candidate.alignment).alignment
    )
    first, end = seen.query_s.searchsorted(plays_s).tolist()
    if (end - first if plays_s[1] else len(seen.query_s)) >= _FEWEST_PEAKS:
        seconds = float(np.ptp(seen.query_s[first:end] if end else seen.query_s))
        kept = Observations._make(np.array(each, np.float32) for each in seen)
        yield Example(kept, first, end, seconds)


def proposed(index: Index, query: Query, right: Collection[int], last: Depth) -> Iterator[Example]:
    """The best wrong candidates of each pass."""
    for engine, candidates, _ in retrieve(query, index, last):
        if engine != "philips":
            wrong = [each for each in candidates if each.file_id not in right]
            for candidate in wrong[:_WRONG_PER_PASS]:
                yield from observed(index, query, candidate)


def alike(
    index: Index, clip: Samples, others: Collection[int], scenery: Scenery, rng: np.random.Generator
) -> Iterator[Example]:
    """If a track that is not among the `others` is much like the clip, that in several scenes."""
    query = query_of(index, clip)
    found = [
        verify(query, _unfitted(track), candidate.alignment)
        for _, candidates, _ in retrieve(query, index, Depth.FAR, without=others)
        for candidate in candidates[:2]
        if (track := index.track(candidate.file_id, "landmark"))
    ]
    best = max(found, key=lambda each: each.evidence, default=None)
    if best and _ALIKE_NATS[0] < best.evidence < _ALIKE_NATS[1]:
        candidate = Candidate(best.track.file_id, best.alignment)
        yield from observed(index, query, candidate)
        for _ in range(_ALIKE_SCENES):
            yield from observed(index, query_of(index, scenery.mild(clip, rng)), candidate)


def _unfitted(track: Track) -> Track:
    return replace(track, parameters=_UNFITTED)


def any_cut(clip: Samples, rng: np.random.Generator) -> tuple[float, Samples]:
    """Its start in seconds, and its samples."""
    count = min(round(rng.choice(_LENGTHS_S) * SAMPLE_RATE), len(clip) - 1)
    start = int(rng.integers(len(clip) - count))
    return start / SAMPLE_RATE, clip[start : start + count]


def staged(
    index: Index,
    clip: Samples,
    truth: Candidate,
    right: Collection[int],
    stage: Callable[[np.ndarray, np.random.Generator], Samples],
    rng: np.random.Generator,
) -> Iterator[Example]:
    """A cut of a known clip in a random scene."""
    start_s, cut = any_cut(clip, rng)
    candidate = truth._replace(alignment=truth.alignment.delayed(-start_s))
    middle = candidate._replace(alignment=candidate.alignment.at(len(cut) / SAMPLE_RATE / 2))
    query = query_of(index, stage(cut, rng))
    yield from observed(index, query, middle, (0, np.inf))
    # Every kind of scene needs wrong examples too, or the scene itself would pass for evidence.
    yield from proposed(index, query, right, Depth.SECOND)


def inserted(clip: Samples, scenery: Scenery, rng: np.random.Generator) -> Iterator[Example]:
    """A short stretch among other sound: a whole sting, an excerpt, or a mere shared fragment."""
    kind = rng.choice(["sting", "over music", "excerpt", "fragment"])
    shortest_s, longest_s = {"sting": (0.9, 2), "fragment": (0.25, 0.7)}.get(kind, (2, 5))
    count, length = round(rng.uniform(shortest_s, longest_s) * SAMPLE_RATE), 12 * SAMPLE_RATE
    start = int(rng.integers(SAMPLE_RATE, length - count - SAMPLE_RATE))
    played = slice(start, start + count)
    around = "music" if kind == "over music" else str(rng.choice(["music", "talk"]))
    sound = scenery.interference(around, length, rng)
    sound *= clip[played].std() / sound.std()
    if kind == "over music":
        sound[played] += clip[played] * 10 ** (rng.uniform(-9, 1) / 20)
    else:
        sound[played] = clip[played] + 0.01 * sound[played]
    whole = kind in ("sting", "over music")
    index, start_s = index_of([clip[played] if whole else clip]), start / SAMPLE_RATE
    truth = Alignment(start_s, 0.0 if whole else start_s).at(start_s + count / SAMPLE_RATE / 2)
    plays_s = (0, 0) if kind == "fragment" else (start_s, played.stop / SAMPLE_RATE)
    yield from observed(index, query_of(index, sound), Candidate(0, truth), plays_s)


def buried(
    index: Index, clip: Samples, truth: Candidate, scenery: Scenery, rng: np.random.Generator
) -> Iterator[Example]:
    """A track deep under other sound, in a stretch as short as a step of tracking or for a part."""
    kind, is_part = str(rng.choice(list(_BURIED_SNR_DB))), rng.random() < 0.4
    count = round(rng.uniform(*((8, 16) if is_part else (2, 6))) * SAMPLE_RATE)
    start, played = int(rng.integers(len(clip) - count)), slice(0, count)
    if is_part:
        length = int(rng.integers(3 * SAMPLE_RATE, count - 2 * SAMPLE_RATE))
        first = int(rng.choice([0, int(rng.integers(count - length)), count - length]))
        played = slice(first, first + length)
    music, sound = clip[start:][played], scenery.interference(kind, count, rng)
    snr_db = rng.uniform(*_BURIED_SNR_DB[kind]) + 8 * is_part
    sound[played] += music * (sound.std() / max(music.std(), 1e-9) * 10 ** (snr_db / 20))
    plays_s = played.start / SAMPLE_RATE, played.stop / SAMPLE_RATE
    alignment = truth.alignment.delayed(-start / SAMPLE_RATE).at(sum(plays_s) / 2)
    query = query_of(index, 0.1 * sound / sound.std())
    yield from observed(index, query, truth._replace(alignment=alignment), plays_s)


def sharing(clip: Samples, scenery: Scenery, rng: np.random.Generator) -> Iterator[Example]:
    """Two pieces on one backing. The track has a part of its own, which the query lacks."""
    _, backing = any_cut(clip, rng)
    own, other = (scenery.interference("music", len(backing), rng) for _ in range(2))
    index = index_of([mix_at_snr(backing, own, rng.uniform(-9, -2))])
    heard = mix_at_snr(backing, other, rng.uniform(-6, 6))
    query = query_of(index, colour(heard, rng) if rng.random() < 0.3 else heard)
    yield from observed(index, query, Candidate(0, Alignment(0.0, 0.0).at(query.duration_s / 2)))
