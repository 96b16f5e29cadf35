"""False plays on stations that air unknown pieces of the catalog's own soundtracks.

    python -m benchmarks.accuracy.false_plays CORPUS WORK
    python -m benchmarks.accuracy.false_plays CORPUS WORK --radio

The music is the corpus's untuned half, and more soundtracks from Debian. WORK keeps those, and a
catalog of all of it. A fifth of the tracks at a time is removed from that catalog and aired, with
speech between them, in the overlapping pieces in which stations are scanned. So each track airs as
unknown music beside the other pieces of its soundtrack, which share its sounds.
"""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soxr

from benchmarks.accuracy.clips import fill
from benchmarks.material.console import argument_parser, print_table
from benchmarks.material.debian_audio import VERSIONS, collect_music
from benchmarks.material.measuring import use_one_thread
from benchmarks.material.queries import is_for_tuning
from fingerprint import Catalog, Match
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import decode
from fingerprint.evaluation.acoustics import compress
from fingerprint.search.effort import EFFORTS
from fingerprint.search.joining import Part, delayed, join_parts

_FOLDS, _PIECE_S, _LEAD_S, _TALK_S, _RADIO_SPEED = 5, 30, 10, 20, 1.02
_MORE_PACKAGES = (
    "btanks-data",
    "caveexpress-data",
    "colobot-common-sounds",
    "fillets-ng-data",
    "flare-game",
    "freedroidrpg-data",
    "hedgewars-data",
    "ufoai-music",
    "widelands-data",
)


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


def folds(whole: Path, tracks: Sequence[Path]) -> Iterator[tuple[Catalog, Sequence[Path]]]:
    """Some of the tracks, and a catalog without them or their versions."""
    for fold in range(_FOLDS):
        aired = tracks[fold::_FOLDS]
        names = {track.name for track in aired}
        names.update(*(group for group in VERSIONS if names.intersection(group)))
        with tempfile.TemporaryDirectory() as scratch:
            with Catalog(shutil.copytree(whole, Path(scratch, "catalog"))) as catalog:
                listed = catalog.tracks(limit=catalog.stats().tracks).tracks
                catalog.remove(*(each.file_id for each in listed if each.name in names))
                catalog.merge(wait=True)
            yield catalog, aired


def music_of(corpus: Path, more: Path, *, tuning: bool) -> list[Path]:
    if not more.exists():
        more.mkdir(parents=True)
        for package in _MORE_PACKAGES:
            collect_music(package, more)
    folders = corpus / "catalog", corpus / "unknown", more
    tracks = (t for each in folders for t in each.iterdir() if is_for_tuning(t.name) == tuning)
    return sorted(tracks, key=lambda track: track.name)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--tuning", action="store_true", help="air the tuning half instead")
    parser.add_argument("--radio", action="store_true", help="air it compressed and 2%% fast")
    parser.add_argument("--effort", default="normal", choices=EFFORTS)
    args = parser.parse_args()
    use_one_thread()
    tracks = music_of(args.corpus, args.work / "music", tuning=args.tuning)
    whole = args.work / ("tuning" if args.tuning else "untuned")
    fill(whole, tracks, "auto", 1)
    rng, speech = np.random.default_rng(1), decode(args.corpus / "speech.wav").samples
    hours, counted, uncertain = 0.0, 0, 0
    for catalog, aired in folds(whole, tracks):
        for track in aired:
            music, first = decode(track).samples, rng.integers(len(speech) - _TALK_S * SAMPLE_RATE)
            talk = speech[first:][: _TALK_S * SAMPLE_RATE] * (music.std() / speech.std())
            samples = np.concatenate((talk, music, talk[::-1]))
            samples = as_radio(samples) if args.radio else samples
            hours += len(samples) / SAMPLE_RATE / 3600
            for play in scan_as_station(catalog, samples, args.effort):
                counted, uncertain = counted + (not play.uncertain), uncertain + play.uncertain
                what = f"{play.heard_s:.0f} s of {play.name} from {play.position:.0f} s"
                verdict = f"{play.score}, {'uncertain' if play.uncertain else 'counted'}"
                print(f"{track.name} at {play.query_start - _TALK_S:.0f} s: {what}, {verdict}")
    print_table(
        ("Hours", "False plays counted", "uncertain"), [(f"{hours:.1f}", counted, uncertain)]
    )


if __name__ == "__main__":
    main()
