"""One long scan on one worker, on two, and on two of which one is killed halfway.

    python -m benchmarks.scale.long_scan CATALOG RECORDING

CATALOG is a folder, and is only read. Each worker is a node with one core. The plays are compared
with those of the first run, which by default is the library's own scan in one piece.
"""

import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.material.console import argument_parser, print_table
from benchmarks.material.measuring import use_one_thread
from benchmarks.scale.cluster import metric
from benchmarks.service import Cluster, Program, wait_until
from fingerprint import Catalog, Match, Result

_RUNS = ("library", "one", "two", "kill-helper", "kill-holder")
_SAME_S = 0.5
_LONGEST_S = 7200


def scan(cluster: Cluster, recording: Path, run: str, nodes: list[Program]) -> Sequence[Match]:
    """The holder is the node that has the job and decodes, and the helper is the other."""
    with recording.open("rb") as file:
        job = cluster.submit("scan", iter(lambda: file.read(1 << 20), b""))
    if run.startswith("kill"):
        wait_until(lambda: cluster.job(job, wait_s=0.2)["progress"] >= 0.5, _LONGEST_S)
        (holder,) = (each["node"] for each in cluster.processes("scan") if each["job_id"])
        victim = next(node for node in nodes if (node.pid == holder) == (run == "kill-holder"))
        victim.kill()
        nodes.remove(victim)
    wait_until(lambda: cluster.job(job, wait_s=10)["finished_at"], _LONGEST_S)
    return Result.from_dict(cluster.result(job)).matches


def count_alike(plays: Sequence[Match], others: Sequence[Match]) -> int:
    def are_alike(one: Match, other: Match) -> bool:
        errors = one.query_start - other.query_start, one.query_end - other.query_end
        return one.file_id == other.file_id and max(map(abs, errors)) <= _SAME_S

    return sum(any(are_alike(play, other) for other in others) for play in plays)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("catalog", type=Path)
    parser.add_argument("recording", type=Path)
    parser.add_argument("--runs", nargs="+", choices=_RUNS, default=_RUNS)
    parser.add_argument("--piece", type=int, default=300, metavar="SECONDS")
    args = parser.parse_args()
    use_one_thread()
    settings = {"data": args.catalog.absolute(), "queues": "scan", "scan_piece_s": args.piece}
    rows, first, nodes = [], None, list[Program]()
    with (
        tempfile.TemporaryDirectory() as work,
        Cluster(Path(work), spool=Path(work, "spool"), lease_s=4, **settings) as cluster,
    ):
        catalog = Catalog(args.catalog, read_only=True, preload=True)
        if "library" in args.runs:
            catalog.warm_up()
        for run in sorted(args.runs, key=_RUNS.index):
            while len(nodes) < {"library": 0, "one": 1}.get(run, 2):
                nodes.append(cluster.start_node())
                cluster.report(nodes[-1])
            before, began = metric(cluster, "parts_total", work="piece") or 0, time.monotonic()
            if run == "library":
                plays: Sequence[Match] = catalog.scan(args.recording).matches
            else:
                plays = scan(cluster, args.recording, run, nodes)
            seconds = time.monotonic() - began
            pieces = (metric(cluster, "parts_total", work="piece") or 0) - before
            first = plays if first is None else first
            rows.append((run, f"{seconds:.1f}", int(pieces), len(plays), count_alike(plays, first)))
    print_table(["Run", "Seconds", "Pieces begun", "Plays", f"Within {_SAME_S} s"], rows)


if __name__ == "__main__":
    main()
