"""Fits the verifier's model and the threshold, and stores them with a record of their inputs.

    python -m benchmarks.accuracy.calibration CORPUS CATALOG WORK

CORPUS needs its field families. CATALOG holds its tracks, as `benchmarks.accuracy.clips --catalog`
leaves it. Only the tuning half of the music is used, and the stored model plays no part. WORK keeps
each stage's result, 4 GB in all. A stage is run again only if its file there is deleted.
"""

import hashlib
import json
import pickle
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from benchmarks.accuracy.calibration.examples import Example, scoring_with
from benchmarks.accuracy.calibration.gathering import GROUPS, Gatherer
from benchmarks.accuracy.calibration.threshold import FALSE_SHARE, fit_threshold, near_misses
from benchmarks.accuracy.calibration.training import first_guess, save, train, weighted
from benchmarks.accuracy.timeline.recordings import unknown_tracks
from benchmarks.material.console import argument_parser
from benchmarks.material.measuring import use_one_thread
from benchmarks.material.queries import game_of, is_for_tuning, tracks_of
from fingerprint.parameters import MODEL_FILE
from fingerprint.verify.verifiers.landmark.model import Model

Kept = TypeVar("Kept")

_ROUGH_EVERY, _FINER_GROUPS = 12, ("faint", "soundtracks")
# How many times a group's examples count, and how many times more its wrong ones do. The field
# queries have the only real rooms, and short clips give most of the false matches.
_WEIGHTS = {"field": 4, "handheld": 2, "dense": 2}
_WRONG_WEIGHTS = {"short": 2, "queries": 3, "no music": 2, "soundtracks": 3}
_STRICTNESS, _UNKNOWN_CLIPS = 1.0, 4000


def rough_model(corpus: Path, catalog: Path, seed: int) -> Model:
    """A search fits each alignment to suit its model, so gathering needs one already."""
    few = Gatherer(corpus, catalog, seed, _ROUGH_EVERY)
    with scoring_with(first_guess(seed)):
        groups = [group for group in GROUPS if group not in _FINER_GROUPS]
        return train([each for group in groups for each in few.gather(group)], seed)


def gather(corpus: Path, catalog: Path, work: Path, seed: int) -> dict[str, list[Example]]:
    gatherer = Gatherer(corpus, catalog, seed)
    with scoring_with(kept(work / "rough.pickle", lambda: rough_model(corpus, catalog, seed))):
        return {
            group: kept(work / f"{group}.pickle", partial(list, gatherer.gather(group)))
            for group in GROUPS
        }


def describe_music(corpus: Path) -> dict[str, Any]:
    """The tuning half gives the examples. The catalog's other tracks are only wrong answers."""
    tracks = sorted([*tracks_of(corpus), *(corpus / "unknown").iterdir()], key=lambda t: t.name)
    tuning, digest = [each for each in tracks if is_for_tuning(each.name)], hashlib.sha256()
    for each in tuning:
        digest.update(each.read_bytes())
    games = Counter(game_of(each.name) for each in tuning)
    return {"tracks_by_debian_game": games, "tracks_sha256": digest.hexdigest()}


def kept(path: Path, make: Callable[[], Kept]) -> Kept:
    if not path.exists():
        with (unfinished := path.with_suffix(".partial")).open("wb") as file:
            pickle.dump(make(), file)
        unfinished.rename(path)
    with path.open("rb") as file:
        return pickle.load(file)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("catalog", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: one a core)")
    args = parser.parse_args()
    use_one_thread()
    corpus, catalog, work, seed = args.corpus, args.catalog, args.work, args.seed
    work.mkdir(parents=True, exist_ok=True)
    examples = gather(corpus, catalog, work, seed)
    fitted = kept(
        work / "model.pickle",
        lambda: train(weighted(examples, _WEIGHTS, _WRONG_WEIGHTS), seed, _STRICTNESS),
    )
    counts = {
        group: {"true": sum(e.end > 0 for e in members), "wrong": sum(not e.end for e in members)}
        for group, members in examples.items()
    }
    examples.clear()
    model = Model._make(each.round(4) for each in fitted)
    unknown = [each for each in unknown_tracks(corpus) if is_for_tuning(each.name)]
    misses = kept(
        work / "near-misses.pickle",
        lambda: near_misses(model, catalog, unknown, _UNKNOWN_CLIPS, seed, args.jobs),
    )
    inputs = {"seed": seed, **describe_music(corpus), "examples": counts}
    inputs |= {"unknown_clips": len(misses), "false_share": FALSE_SHARE}
    stored = {"inputs": inputs, "threshold_nats": fit_threshold(misses)}
    print(json.dumps(stored, indent=2))
    save(model, MODEL_FILE, **stored)


if __name__ == "__main__":
    main()
