"""Fits the threshold to how far unknown music gets in whole searches."""

from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import islice
from math import ceil, log, sqrt
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean

from benchmarks.accuracy.calibration.examples import scoring_with
from benchmarks.accuracy.calibration.gathering import open_catalog
from benchmarks.accuracy.false_matches import clips_of
from benchmarks.material.console import with_progress
from fingerprint.audio.decoder import decode
from fingerprint.evaluation.excerpts import RATE
from fingerprint.parameters import DEFAULTS
from fingerprint.search.identify import find_matches
from fingerprint.signal.alignment import Alignment
from fingerprint.verify.threshold import threshold_for
from fingerprint.verify.verifiers.landmark.model import Model

# The share of unknown clips that the threshold is to let through. Most of those are then
# uncertain. A tenth as many would cost the field families another 0.04 of their matches.
FALSE_SHARE = 5e-4
# Searches accept this little, so that enough wrong plays show how their evidence falls off.
_LOW_NATS = 2.5


def near_misses(
    model: Model, catalog: Path, tracks: Sequence[Path], clips: int, seed: int, jobs: int | None
) -> list[float]:
    """For each clip, the threshold that would just stop it from matching, or 0 if any would."""
    search = partial(_search, model, catalog, ceil(clips / len(tracks)), seed)
    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
        found = with_progress(pool.map(search, tracks), "Searching for unknown music", len(tracks))
        return [each for of_track in found for each in of_track]


def fit_threshold(misses: Sequence[float]) -> float:
    """Too few clips come near it to count them, so an exponential tail is fitted to the misses."""
    beyond = [each - _LOW_NATS for each in misses if each > _LOW_NATS]
    return round(_LOW_NATS + fmean(beyond) * log(len(beyond) / len(misses) / FALSE_SHARE), 1)


def _search(model: Model, catalog: Path, clips: int, seed: int, track: Path) -> list[float]:
    index, _ = open_catalog(catalog)
    rule, misses = replace(DEFAULTS.threshold, base_nats=_LOW_NATS), [0.0] * clips
    index.parameters = replace(DEFAULTS, threshold=rule)
    with scoring_with(model):
        for number, (_, clip) in enumerate(islice(clips_of(track, seed), clips)):
            rate = None if isinstance(clip.audio, bytes) else RATE
            for match in find_matches(decode(clip.audio, sample_rate=rate).samples, index)[:1]:
                changes = Alignment(0.0, 0.0, match.tempo_scale, match.pitch_scale)
                needed = threshold_for(index.duration_s, changes, rule)
                evidence = needed * sqrt(match.score / (1 - match.score))
                misses[number] = _LOW_NATS + evidence - needed
    return misses
