"""Runs other programs."""

import subprocess
import sys
from pathlib import Path

# A child's peak starts from its parent's size, so a small process of its own starts the command.
_WATCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run(*command: object, cwd: Path | None = None) -> str:
    """Runs a program and returns what it printed, or stops with what it complained of."""
    words = [str(word) for word in command]
    try:
        done = subprocess.run(words, cwd=cwd, capture_output=True, text=True, errors="replace")
    except FileNotFoundError:
        raise SystemExit(f"{words[0]} is not installed.") from None
    if done.returncode:
        raise SystemExit(f"{' '.join(words[:8])} failed:\n{done.stderr[-2000:]}")
    return done.stdout


def peak_memory_mb(*command: object) -> float:
    """The most that any one process of the command held, mapped files and libraries included."""
    peak = int(run(sys.executable, "-c", _WATCHER, *command))
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6
