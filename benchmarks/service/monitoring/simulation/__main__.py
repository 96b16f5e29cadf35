"""Whether the history tells the truth about random stations, on a simulated clock.

    python -m benchmarks.service.monitoring.simulation --days 1000

Each day is a new Icecast or HLS station with its own burst, jitter and drift. It goes off air,
hangs, falls silent, lags or rushes, and its recorder is paused, restarted, killed or frozen, for 5
to 600 s each time. The status is 1 if an outage or a play is missing, invented or over 2 s off.
"""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.material.console import argument_parser, print_table
from benchmarks.service.monitoring.simulation.scoring import TOLERANCE_S, simulate
from tasks.monitoring.history.database import Database


def _row(name: str, errors_s: list[float]) -> list[str]:
    right = sum(each <= TOLERANCE_S for each in errors_s)
    figures = np.quantile(errors_s, [0.5, 0.99, 1], method="higher")
    return [name, f"{len(errors_s):,}", f"{right:,}", *(f"{each:.2f}" for each in figures)]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--days", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--incidents", type=int, default=6, help="in each station's day")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.days)
    with tempfile.TemporaryDirectory() as folder, Database(Path(folder, "history")) as database:
        score = simulate(database, seeds, options.incidents)
    for kind, description in score.faults:
        print(f"Wrong {kind}, {description}")
    print_table(
        ["", "True", f"Right within {TOLERANCE_S:g} s", "Median, s", "99%, s", "Worst, s"],
        [_row("Outages", score.outage_errors_s), _row("Plays", score.play_errors_s)],
    )
    counts = Counter(kind for kind, _ in score.faults)
    print(f"{counts['invented']} of {score.recorded:,} recorded outages are invented.")
    print(f"{counts['airtime']} plays have more airtime than was heard.")
    raise SystemExit(bool(score.faults))


if __name__ == "__main__":
    main()
