"""False plays on stations that air unknown pieces of the catalog's own soundtracks.

    python -m benchmarks.accuracy.false_plays WORK CORPUS/catalog CORPUS/unknown --speech FILE

Every track of the folders is put into one catalog, which WORK keeps. A fifth of the tracks at a
time is then removed from it and aired, with speech between them, in the overlapping pieces in which
stations are scanned. So each track airs as unknown music beside the other pieces of its soundtrack,
which share its sounds. `--radio` airs it compressed and 2% fast. The rules were chosen on the
tuning soundtracks; `--half untuned` reports on the others.
"""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soxr

from benchmarks.accuracy.clips import fill
from benchmarks.material.console import argument_parser, print_table
from benchmarks.material.debian_audio import VERSIONS
from benchmarks.material.measuring import use_one_thread
from benchmarks.material.queries import is_for_tuning
from fingerprint import Catalog, Match
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import decode
from fingerprint.evaluation.acoustics import compress
from fingerprint.search.effort import EFFORTS
from fingerprint.search.joining import Part, delayed, join_parts

_FOLDS, _PIECE_S, _LEAD_S, _TALK_S, _RADIO_SPEED = 5, 30, 10, 12, 1.02


def scan_as_station(catalog: Catalog, samples: Samples, effort: str = "normal") -> list[Match]:
    """Scans each piece by itself, with the end of the piece before it, and joins the plays."""
    parts = []
    for cut_s in range(0, len(samples) // SAMPLE_RATE, _PIECE_S):
        start_s = max(cut_s - _LEAD_S, 0)
        piece = samples[start_s * SAMPLE_RATE : (cut_s + _PIECE_S) * SAMPLE_RATE]
        found = catalog.scan(piece, sample_rate=SAMPLE_RATE, effort=effort)
        matches = [delayed(each, start_s) for each in found.matches]
        parts.append(Part(start_s, start_s + found.duration, matches))
    return join_parts(parts)


def as_radio(samples: Samples) -> Samples:
    faster = soxr.resample(samples, SAMPLE_RATE * _RADIO_SPEED, SAMPLE_RATE)
    return compress(faster, SAMPLE_RATE).astype(np.float32)


def folds(work: Path, tracks: Sequence[Path]) -> Iterator[tuple[Catalog, Sequence[Path]]]:
    """Some of the tracks, and a catalog without them or their versions."""
    for fold in range(_FOLDS):
        aired = tracks[fold::_FOLDS]
        names = {track.name for track in aired}
        names.update(*(group for group in VERSIONS if names.intersection(group)))
        with tempfile.TemporaryDirectory() as scratch:
            with Catalog(shutil.copytree(work, Path(scratch, "catalog"))) as catalog:
                listed = catalog.tracks(limit=catalog.stats().tracks).tracks
                catalog.remove(*(each.file_id for each in listed if each.name in names))
                catalog.merge(wait=True)
            yield catalog, aired


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--speech", type=Path, required=True, help="a recording of talk")
    parser.add_argument("--half", choices=("tuning", "untuned", "both"), default="both")
    parser.add_argument("--radio", action="store_true")
    parser.add_argument("--effort", default="normal", choices=EFFORTS)
    args = parser.parse_args()
    use_one_thread()
    tracks = sorted((t for each in args.folders for t in each.iterdir()), key=lambda t: t.name)
    fill(args.work, tracks, "auto", 1)
    if args.half != "both":
        tracks = [each for each in tracks if is_for_tuning(each.name) == (args.half == "tuning")]
    rng, speech = np.random.default_rng(1), decode(args.speech).samples
    hours, counted, uncertain = 0.0, 0, 0
    for catalog, aired in folds(args.work, tracks):
        for track in aired:
            music, first = decode(track).samples, rng.integers(len(speech) - _TALK_S * SAMPLE_RATE)
            talk = speech[first:][: _TALK_S * SAMPLE_RATE] * (music.std() / speech.std())
            samples = np.concatenate((talk, music, talk[::-1]))
            samples = as_radio(samples) if args.radio else samples
            hours += len(samples) / SAMPLE_RATE / 3600
            for play in scan_as_station(catalog, samples, args.effort):
                counted, uncertain = counted + (not play.uncertain), uncertain + play.uncertain
                print(
                    f"{track.name} at {play.query_start - _TALK_S:.0f} s: {play.heard_s:.0f} s of "
                    f"{play.name} from {play.position:.0f} s, {play.score}"
                    + ", uncertain"
                    * play.uncertain,
                    flush=True,
                )
    print_table(
        ("Hours", "False plays counted", "uncertain"), [(f"{hours:.1f}", counted, uncertain)]
    )


if __name__ == "__main__":
    main()
