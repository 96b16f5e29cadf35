"""True alignments under distortion, and the wrong ones that come nearest to being believed."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from benchmarks.accuracy.calibration.scenes import Scenery, colour
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.engines import load_engine
from fingerprint.engines.protocol import Candidate
from fingerprint.engines.table import build_table
from fingerprint.evaluation.noise import mix_at_snr
from fingerprint.parameters import Depth
from fingerprint.search.index import Index
from fingerprint.search.retrieval import retrieve
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.query import Query
from fingerprint.verify.candidates import verify
from fingerprint.verify.verifiers.landmark import LandmarkVerifier
from fingerprint.verify.verifiers.landmark.observation import Features

_LENGTHS_S = (1.5, 2, 3, 3, 5, 5, 5.7, 5.7, 10, 10, 15, 19)
_WRONG_PER_PASS, _FEWEST_PEAKS = 3, 8


class Example(NamedTuple):
    """The track plays over the peaks `first` to `end`. If that range is empty, it is wrong."""

    features: Features
    first: int
    end: int
    seconds: float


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
    seen = cast(LandmarkVerifier, track.verifier).observe(
        query, verify(query, track, candidate.alignment).alignment
    )
    first, end = seen.query_s.searchsorted(plays_s).tolist()
    if (end - first if plays_s[1] else len(seen.query_s)) >= _FEWEST_PEAKS:
        seconds = float(np.ptp(seen.query_s[first:end] if end else seen.query_s))
        yield Example(seen.features.copy(), first, end, seconds)


def proposed(
    index: Index, query: Query, right: Collection[int], last: Depth, *, with_right: bool = False
) -> Iterator[Example]:
    """The best wrong candidates of each pass. `with_right` adds the first right one."""
    for engine, candidates, _ in retrieve(query, index, last):
        if engine != "philips":
            wrong = [each for each in candidates if each.file_id not in right]
            for candidate in wrong[:_WRONG_PER_PASS]:
                yield from observed(index, query, candidate)
            true = [each for each in candidates[:10] if each.file_id in right]
            if with_right and true and engine == "landmark":
                with_right = False
                yield from observed(index, query, true[0], (0, np.inf))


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
    scenery: Scenery,
    rng: np.random.Generator,
) -> Iterator[Example]:
    """A cut of a known clip in a random scene."""
    start_s, cut = any_cut(clip, rng)
    candidate = truth._replace(alignment=truth.alignment.delayed(-start_s))
    middle = candidate._replace(alignment=candidate.alignment.at(len(cut) / SAMPLE_RATE / 2))
    query = query_of(index, scenery.stage(cut, rng))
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


def sharing(clip: Samples, scenery: Scenery, rng: np.random.Generator) -> Iterator[Example]:
    """Two pieces on one backing. The track has a part of its own, which the query lacks."""
    _, backing = any_cut(clip, rng)
    own, other = (scenery.interference("music", len(backing), rng) for _ in range(2))
    index = index_of([mix_at_snr(backing, own, rng.uniform(-9, -2))])
    heard = mix_at_snr(backing, other, rng.uniform(-6, 6))
    query = query_of(index, colour(heard, rng) if rng.random() < 0.3 else heard)
    yield from observed(index, query, Candidate(0, Alignment(0.0, 0.0).at(query.duration_s / 2)))
