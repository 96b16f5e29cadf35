"""How often unknown music matches, by score, under every distortion of `quadprint evaluate`.

    python -m benchmarks.accuracy.false_matches CORPUS CATALOG --clips 20000

CATALOG holds the corpus's tracks, perhaps among simulated ones. The clips are 3 to 20 s of the
corpus's unknown tracks, many of which are by the same composers.
"""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count, islice
from math import ceil
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.accuracy.timeline.recordings import unknown_tracks
from benchmarks.material.console import argument_parser, print_table, with_progress
from benchmarks.material.measuring import use_one_thread
from benchmarks.material.queries import is_for_tuning
from fingerprint import Catalog
from fingerprint.audio.decoder import decode
from fingerprint.evaluation.distortions import Query, distort
from fingerprint.evaluation.excerpts import RATE

_LENGTHS_S, _EXCERPT_S, _SCORES = (3, 5, 10, 10, 20), 27, (0.5, 0.7, 0.9)


def clips_of(track: Path, seed: int) -> Iterator[tuple[float, Query]]:
    """Distorted clips without end, each with the second of the track at which it starts."""
    music = decode(track, target_rate=RATE).samples
    rng = np.random.default_rng([seed, len(music)])
    for turn in count(len(music)):
        start = int(rng.integers(len(music) - _EXCERPT_S * RATE))
        excerpt, seconds = music[start:][: _EXCERPT_S * RATE], _LENGTHS_S[turn % len(_LENGTHS_S)]
        yield from ((start / RATE, each) for each in distort(excerpt, seconds, turn, rng))


def false_matches(folder: Path, clips: int, seed: int, track: Path) -> list[tuple[float, str]]:
    """The score and a description of each."""
    catalog, found = Catalog(folder, read_only=True), []
    for start_s, (family, audio, *_) in islice(clips_of(track, seed), clips):
        result = catalog.identify(audio, sample_rate=None if isinstance(audio, bytes) else RATE)
        for match in result.matches[:1]:
            clip = f"{result.duration:.0f} s of {track.name} from {start_s:.0f} s, {family}"
            found.append((match.score, f"{clip}: {match.name} from {match.position:.0f} s"))
    return found


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("catalog", type=Path)
    parser.add_argument("--clips", type=int, default=20_000)
    parser.add_argument("--half", choices=("tuning", "untuned", "both"), default="both")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: one a core)")
    args = parser.parse_args()
    use_one_thread()
    tracks = unknown_tracks(args.corpus)
    if args.half != "both":
        tracks = [each for each in tracks if is_for_tuning(each.name) == (args.half == "tuning")]
    clips = ceil(args.clips / len(tracks))
    with ProcessPoolExecutor(args.jobs, get_context("spawn")) as pool:
        answers = pool.map(partial(false_matches, args.catalog, clips, args.seed), tracks)
        found = sorted(e for each in with_progress(answers, "Asking", len(tracks)) for e in each)
    for score, description in found:
        print(f"{score:.2f} for {description}")
    rows = [(least, sum(s >= least for s, _ in found), clips * len(tracks)) for least in _SCORES]
    print_table(("Score from", "False matches", "Clips"), rows)


if __name__ == "__main__":
    main()
