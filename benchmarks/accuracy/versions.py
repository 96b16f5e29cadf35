"""Whether an airing of one version of a song counts once, and for the right version.

    python -m benchmarks.accuracy.versions CORPUS

Each song is an excerpt of an unknown track under recorded speech. The catalog holds it in five
versions, and each version airs once as it is and once as radio, in the pieces of a station.
"""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.accuracy.false_plays import as_radio, scan_as_station
from benchmarks.accuracy.timeline.recordings import unknown_tracks
from benchmarks.material.console import argument_parser, print_table, with_progress
from benchmarks.material.measuring import use_one_thread
from fingerprint import Catalog
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import decode
from fingerprint.evaluation.noise import mix_at_snr

_SONG_S, _LINE_S, _WORDS = 32, 2, 4
_OUTCOMES = ("right", "tied", "wrong", "missed", "counted twice")


def versions_of(music: Samples, speech: Samples, rng: np.random.Generator) -> dict[str, Samples]:
    def cut(source: Samples, seconds: int) -> Samples:
        piece = source[rng.integers(len(source) - seconds * SAMPLE_RATE) :][: seconds * SAMPLE_RATE]
        return 0.05 * piece / piece.std()

    backing, voice = cut(music, _SONG_S), cut(speech, _SONG_S)
    halves = voice.copy().reshape(-1, SAMPLE_RATE // 2)
    spoken = np.flatnonzero(halves.std(axis=1) > voice.std())
    halves[rng.choice(spoken, _WORDS, replace=False)] = 0
    other_line = np.append(voice[: -_LINE_S * SAMPLE_RATE], cut(speech, _LINE_S))
    song = backing + voice
    return {
        "original": song,
        "muted words": backing + halves.ravel(),
        "another last line": backing + other_line,
        "instrumental": backing,
        "shorter cut": np.delete(song, slice(12 * SAMPLE_RATE, 20 * SAMPLE_RATE)),
    }


def outcome_of(catalog: Catalog, aired: Samples, name: str) -> str:
    plays = scan_as_station(catalog, aired)
    airings = [each for each in plays if each.file_id <= min(each.tied_with, default=each.file_id)]
    if len(airings) != 1:
        return "counted twice" if airings else "missed"
    if name not in {each.name for each in plays}:
        return "wrong"
    return "tied" if airings[0].tied_with else "right"


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--songs", type=int, default=20, help="each gives ten airings")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    use_one_thread()
    rng, speech = np.random.default_rng(args.seed), decode(args.corpus / "speech.wav").samples
    # The presenter never says what a singer sings.
    singer, presenter = np.array_split(speech, 2)
    tracks, counts = unknown_tracks(args.corpus), Counter[tuple[str, str, str]]()
    for number in with_progress(rng.permutation(len(tracks))[: args.songs], "Airing"):
        versions = versions_of(decode(tracks[number]).samples, singer, rng)
        with tempfile.TemporaryDirectory() as folder, Catalog(folder) as catalog:
            for name, samples in versions.items():
                catalog.add(samples, name=name, sample_rate=SAMPLE_RATE)
            catalog.merge(wait=True)
            for name, samples in versions.items():
                talk = presenter[rng.integers(len(presenter) - 9 * SAMPLE_RATE) :]
                talk = talk[: rng.integers(2 * SAMPLE_RATE, 9 * SAMPLE_RATE)] * 0.06 / talk.std()
                clean = np.concatenate((talk, samples, talk[: 4 * SAMPLE_RATE]))
                radio = mix_at_snr(as_radio(clean), rng.standard_normal(len(as_radio(clean))), 25)
                for how, aired in (("clean", clean), ("radio", radio.astype(np.float32))):
                    counts[name, how, outcome_of(catalog, aired, name)] += 1
    cases = sorted({key[:2] for key in counts})
    rows = [(*case, *(counts[*case, each] for each in _OUTCOMES)) for case in cases]
    print_table(("Version", "Aired", *_OUTCOMES), rows)


if __name__ == "__main__":
    main()
