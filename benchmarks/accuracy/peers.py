"""Accuracy, speed and size side by side with other fingerprinters that you have installed.

    python -m benchmarks.accuracy.peers CORPUS --olaf PATH/olaf --audfprint PATH/audfprint.py

Both peers need ffmpeg on the PATH. Every program indexes the same 16 kHz WAV copies of the tracks
and is asked about the same files. Times are CPU times, and include the programs that it starts.
"""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

import soundfile

from benchmarks.accuracy.peer_programs import Audfprint, Olaf, Peer, Quadprint
from benchmarks.material.console import argument_parser, print_table, with_progress
from benchmarks.material.measuring import cpu_seconds, decode_unit_s, use_one_thread
from benchmarks.material.queries import Query, read_queries, tracks_of, wav_copies
from fingerprint import Catalog, Match
from fingerprint.engines import ENGINE_NAMES
from fingerprint.evaluation.scoring import FamilyScore, score_families

_TIMED = {"Known": "clean-20s", "Unknown": "unknown-20s"}
_TIMED_CLIPS = 136
_CLIPS_PER_CALL = 500

_Column = dict[str, str]


def _ingest(peer: Peer, wavs: Sequence[Path]) -> _Column:
    peer.folder.mkdir()
    spent_s = cpu_seconds(peer.store, wavs)
    audio_s = sum(soundfile.info(wav).duration for wav in wavs)
    size = sum(file.stat().st_size for file in peer.folder.rglob("*") if file.is_file())
    return {
        "Ingest from 16 kHz WAV, × real time": f"{audio_s / spent_s:,.0f}",
        "Index, MB per hour": f"{size / 1e6 / (audio_s / 3600):.2f}",
    }


def _speed(peer: Peer, corpus: Path) -> _Column:
    """The cost of each further clip: a call with two clips is subtracted, and with it start-up."""
    column = {}
    for label, family in _TIMED.items():
        clips = [query.path for query in read_queries(corpus, [family])[:_TIMED_CLIPS]]
        few, others = clips[:2], clips[2:]
        decode_unit_s(few[0])
        start_up_s = cpu_seconds(peer.query, few)
        units_s = [decode_unit_s(clip) for clip in others[::2]]
        clip_s = (cpu_seconds(peer.query, clips) - start_up_s) / len(others)
        units_s += [decode_unit_s(clip) for clip in others[1::2]]
        column[f"{label} 20 s clip, ms"] = f"{1000 * clip_s:.0f}"
        column[f"{label} 20 s clip, decode units"] = f"{clip_s / fmean(units_s):.2f}"
    return column


def _accuracy(peer: Peer, queries: Sequence[Query]) -> _Column:
    answers: dict[Path, str] = {}
    for start in range(0, len(queries), _CLIPS_PER_CALL):
        answers |= peer.query([query.path for query in queries[start : start + _CLIPS_PER_CALL]])
    rows = score_families(query.answered(_named(answers.get(query.path))) for query in queries)
    known = [row for row in rows if row.accuracy is not None]
    unknown = [row for row in rows if row.accuracy is None]
    column = {row.family: f"{row.accuracy:.2f}" for row in known}
    if known:
        column["Mean"] = f"{fmean(row.accuracy or 0 for row in known):.2f}"
    return column | _mistakes("Wrong tracks", known) | _mistakes("False matches", unknown)


def _named(wav_name: str | None) -> Match | None:
    """Only the track is compared: not every peer gives a position or scale factors."""
    return Match(0, Path(wav_name).stem, {}, 0, 0, 0, 0, 1, 1, 1, "") if wav_name else None


def _mistakes(kind: str, rows: Sequence[FamilyScore]) -> _Column:
    return {f"{kind} in {sum(row.queries for row in rows):,}": str(sum(row.wrong for row in rows))}


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--olaf", type=Path, metavar="PROGRAM")
    parser.add_argument("--audfprint", type=Path, metavar="SCRIPT")
    parser.add_argument("--audfprint-python", type=Path, metavar="PYTHON", help="default: this one")
    parser.add_argument(
        "--engines", nargs="*", default=["quad", "auto"], choices=(*ENGINE_NAMES, "auto")
    )
    parser.add_argument("--families", nargs="*", default=["*"], metavar="PATTERN")
    parser.add_argument("--every", type=int, default=2, metavar="N", help="each Nth query only")
    parser.add_argument("--work", type=Path, metavar="DIR", help="keeps the WAV copies (1.2 GB)")
    args = parser.parse_args()
    for path in filter(None, (args.olaf, args.audfprint, args.audfprint_python)):
        if not path.is_file():
            parser.error(f"there is no file {path}")
    use_one_thread()
    corpus = args.corpus.resolve()
    queries = read_queries(corpus, args.families, args.every)
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        peers: dict[str, Peer] = {}
        for engine in args.engines:
            # Compiles the kernels, which only the first run after an installation pays for.
            Catalog(
                scratch / "warm" / engine, engines=None if engine == "auto" else [engine]
            ).warm_up()
            peers[f"quadprint {engine}"] = Quadprint(engine, scratch / engine)
        if args.olaf:
            peers["Olaf"] = Olaf(args.olaf.absolute(), scratch / "olaf")
        if args.audfprint:
            peers["audfprint"] = Audfprint(
                args.audfprint, scratch / "audfprint", args.audfprint_python
            )
        wavs = wav_copies(tracks_of(corpus), (args.work or scratch).resolve() / "wav")
        columns = []
        for peer in with_progress(list(peers.values()), "Measuring"):
            ingest = _ingest(peer, wavs)
            columns.append(_accuracy(peer, queries) | _speed(peer, corpus) | ingest)
    labels = columns[0] if columns else ()
    print_table(("", *peers), ((label, *(each[label] for each in columns)) for label in labels))


if __name__ == "__main__":
    main()
