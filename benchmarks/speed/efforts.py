"""The CPU time of a 20 s clip at each effort, beside that of an earlier version in the same run.

    git worktree add /tmp/release a073aab
    python -m benchmarks.speed.efforts CORPUS /tmp/release CATALOG...

Each CATALOG holds the corpus's tracks, as benchmarks.accuracy.clips and benchmarks.material.growing
leave them. The versions and the decode unit take turns clip by clip, so that all meet the same
load. An earlier version that cannot read CATALOG is given its own copy, as CATALOG:COPY.
"""

from pathlib import Path

import numpy as np

from benchmarks.material.checkouts import Checkout
from benchmarks.material.console import argument_parser, print_table, with_progress
from benchmarks.material.measuring import decode_unit_s, use_one_thread
from benchmarks.material.queries import read_queries
from fingerprint import Catalog

_CASES = (
    ("Known", "clean-20s", ("normal",)),
    ("Known, rescaled", "both-20s", ("normal",)),
    ("Unknown", "unknown-20s", ("quick", "normal", "thorough")),
)
# The first clips load the decoders.
_WARMING = 2


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("earlier", type=Path, help="a checkout of the earlier version")
    parser.add_argument("catalogs", nargs="+", metavar="CATALOG")
    parser.add_argument("--clips", type=int, default=45, help="of each kind")
    parser.add_argument("--no-thorough", action="store_true")
    args = parser.parse_args()
    use_one_thread()
    rows = []
    with Checkout(args.earlier) as earlier, Checkout() as current:
        for names in args.catalogs:
            folder, older = (Path(names.split(":")[each]) for each in (0, -1))
            tracks = f"{Catalog(folder, read_only=True).stats().tracks:,}"
            for label, family, all_efforts in _CASES:
                queries = read_queries(args.corpus, [family])
                clips = [each.path for each in queries[:: max(len(queries) // args.clips, 1)]]
                efforts = all_efforts[: 2 if args.no_thorough else None]
                rounds = [
                    [
                        decode_unit_s(clip),
                        earlier.call("identify", clip, older)[0],
                        *(current.call("identify", clip, folder, effort=e)[0] for e in efforts),
                    ]
                    for clip in with_progress(clips[:_WARMING] + clips, label)
                ]
                unit_s, before_s, *now_s = np.mean(rounds[_WARMING:], axis=0)
                for effort, spent_s in zip(efforts, now_s, strict=True):
                    times = (f"{1000 * each:.0f}" for each in (before_s, spent_s))
                    ratios = (f"{spent_s / each:.2f}" for each in (before_s, unit_s))
                    rows.append((tracks, label, effort, *times, *ratios))
    columns = "Tracks", "Clip", "Effort", "Earlier, ms", "Now, ms", "Ratio", "Decode units"
    print_table(columns, rows)


if __name__ == "__main__":
    main()
