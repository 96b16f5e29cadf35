"""Makes a corpus of a public set of noisy queries, recorded from GTZAN's classical and pop music.

    python -m benchmarks.material.phones SET PHONES
    python -m benchmarks.accuracy.clips PHONES

SET is a folder with database_recordings/ and query_recordings/, as in the repository
davyker/audio-fingerprinting on GitHub. The GTZAN collection is by Tzanetakis and Cook. Neither has
a licence, so get them yourself. Each query is also cut to 5 s and to 3 s.
"""

import json
import re
from pathlib import Path

import soundfile

from benchmarks.material.console import argument_parser
from benchmarks.material.corpus import Row, write_truth

# Excerpts of one recording that the collection holds under several numbers.
_VERSIONS = (
    (15, 21, 22, 37), (30, 31), (45, 46), (47, 48, 51, 80), (52, 54, 57, 60),
    (56, 59), (67, 71), (68, 73), (87, 90),
)  # fmt: skip
_CUTS_S = ((0, 10), (3, 5), (3, 3))
_QUERY = re.compile(r"(\w+\.(\d+))-snippet-10-(\d+)\.wav")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("set", type=Path)
    parser.add_argument("phones", type=Path, help="a new folder")
    parser.add_argument("--odd", action="store_true", help="the odd-numbered tracks' queries")
    parser.add_argument(
        "--removed", action="store_true", help="leave the queried tracks out of the catalog"
    )
    args = parser.parse_args()
    root: Path = args.phones
    (root / "catalog").mkdir(parents=True)
    rows: list[Row] = []
    for path in sorted((args.set / "query_recordings").iterdir()):
        if (found := _QUERY.fullmatch(path.name)) and int(found[2]) % 2 == args.odd:
            samples, rate = soundfile.read(path)
            for start_s, seconds in _CUTS_S:
                family = f"phone-{seconds}s"
                query = Path("queries", family, f"{family}_{found[1]}_{found[3]}.wav")
                (root / query.parent).mkdir(parents=True, exist_ok=True)
                soundfile.write(root / query, samples[start_s * rate :][: seconds * rate], rate)
                rows.append((query, family, f"{found[1]}.wav", int(found[3]) + start_s, 1, 1))
    versions = [[f"pop.{number:05}.wav" for number in group] for group in _VERSIONS]
    removed = {row[2] for row in rows} if args.removed else set()
    removed |= {name for group in versions if removed.intersection(group) for name in group}
    for track in (args.set / "database_recordings").glob("*.wav"):
        if track.name not in removed:
            (root / "catalog" / track.name).symlink_to(track.absolute())
    (root / "versions.json").write_text(json.dumps(versions))
    write_truth(root, rows)


if __name__ == "__main__":
    main()
