"""How long a new user waits for the first answer, with no compiled kernels on disk.

    python -m benchmarks.speed.first_start --against CHECKOUT

It times `quadprint demo` until it prints its match, and `quadprint add` of one file followed by
`quadprint identify` of one clip. Each starts with an empty cache. The other checkout runs on this
Python and its libraries. Compiling uses several cores, so run this on an idle machine.
"""

import os
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.material.checkouts import HERE
from benchmarks.material.console import argument_parser, print_table
from benchmarks.service.material import encoded
from benchmarks.service.program import QUADPRINT
from fingerprint.signal.synthesis import synthesize_music

# Runs in a scratch folder with these variables, and gives the seconds until the answer.
_Way = Callable[[Path, dict[str, str]], float]


def demo(work: Path, environment: dict[str, str]) -> float:
    started, command = time.perf_counter(), [*QUADPRINT, "demo"]
    with subprocess.Popen(command, cwd=work, env=environment, stdout=subprocess.PIPE) as process:
        answered = [time.perf_counter() for line in process.stdout or () if b"Match" in line]
    if not answered:
        raise SystemExit("The demo found no match.")
    return answered[0] - started


def add_and_identify(work: Path, environment: dict[str, str]) -> float:
    (work / "song.wav").write_bytes(encoded(synthesize_music(1, 60)))
    (work / "clip.wav").write_bytes(encoded(synthesize_music(1, 10, start_s=20)))
    started = time.perf_counter()
    for arguments in (["add", "song.wav"], ["identify", "clip.wav"]):
        said = subprocess.check_output([*QUADPRINT, *arguments], cwd=work, env=environment)
    if b"song" not in said:
        raise SystemExit("The clip was not identified.")
    return time.perf_counter() - started


def measure(way: _Way, checkout: Path) -> tuple[float, float]:
    """Seconds until the answer, and the CPU seconds of all the processes."""
    with TemporaryDirectory() as work:
        environment = {k: v for k, v in os.environ.items() if not k.startswith("QUADPRINT_")}
        environment |= {"NUMBA_CACHE_DIR": f"{work}/kernels", "PYTHONUNBUFFERED": "1"}
        environment["PYTHONPATH"] = str(checkout.absolute())
        before_s = sum(os.times()[2:4])
        return way(Path(work), environment), sum(os.times()[2:4]) - before_s


def main() -> None:
    ways = {"demo": demo, "commands": add_and_identify}
    parser = argument_parser(__doc__)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--ways", nargs="+", choices=ways, default=[*ways])
    args = parser.parse_args()
    checkouts, rows = [each for each in (args.against, HERE) if each], []
    for name in args.ways:
        figures = [measure(ways[name], each) for each in checkouts]
        for checkout, (wall_s, cpu_s) in zip(checkouts, figures, strict=True):
            ratio = f"{wall_s / figures[0][0]:.2f}"
            rows.append([name, checkout.name, f"{wall_s:.1f}", ratio, f"{cpu_s:.1f}"])
    print_table(["Way", "Checkout", "First answer, s", "Ratio", "CPU, s"], rows)


if __name__ == "__main__":
    main()
