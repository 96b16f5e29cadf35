"""Runs each fingerprinter through its own command line, at its defaults, on one core."""

import json
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from benchmarks.material.commands import run
from benchmarks.service.program import QUADPRINT

# For each clip that got an answer, the file name of the best track.
Answers = dict[Path, str]


class Peer(Protocol):
    """Keeps its index, and nothing else, in `folder`."""

    folder: Path

    def store(self, tracks: Sequence[Path]) -> None: ...

    def query(self, clips: Sequence[Path]) -> Answers: ...


class Quadprint:
    def __init__(self, engine: str, folder: Path) -> None:
        self.folder = folder
        self._engines = [] if engine == "auto" else ["--engines", engine]

    def store(self, tracks: Sequence[Path]) -> None:
        run(*QUADPRINT, "add", "--data", self.folder, "--jobs", 1, *self._engines, *tracks)

    def query(self, clips: Sequence[Path]) -> Answers:
        said = run(*QUADPRINT, "identify", "--data", self.folder, "--jobs", 1, "--json", *clips)
        answers = map(json.loads, said.splitlines())
        return {
            Path(each["query"]): each["matches"][0]["name"] for each in answers if each["matches"]
        }


class Olaf:
    """Its index lies under HOME, so it gets a home of its own."""

    def __init__(self, program: Path, folder: Path) -> None:
        self.folder = folder
        self._command = ("env", f"HOME={folder}", program)

    def store(self, tracks: Sequence[Path]) -> None:
        # An empty configuration here wins over any that lies beside the program.
        (self.folder / ".olaf").mkdir(exist_ok=True)
        (self.folder / ".olaf" / "olaf_config.json").write_text("{}")
        run(*self._command, "store", *tracks)

    def query(self, clips: Sequence[Path]) -> Answers:
        best: dict[Path, tuple[int, str]] = {}
        for line in run(*self._command, "query", *clips).splitlines():
            cells = [cell.strip() for cell in line.split(",")]
            if len(cells) == 11 and cells[0].isdigit():
                _, _, clip, _, votes, _, _, track, *_ = cells
                if int(votes) > best.get(Path(clip), (0, ""))[0]:
                    best[Path(clip)] = int(votes), Path(track).name
        return {clip: track for clip, (_, track) in best.items()}


class Audfprint:
    def __init__(self, script: Path, folder: Path, python: Path | None = None) -> None:
        self.folder = folder
        self._command = (python or sys.executable, script)
        self._database = ("--dbase", folder / "index.pklz")

    def store(self, tracks: Sequence[Path]) -> None:
        run(*self._command, "new", *self._database, *tracks)

    def query(self, clips: Sequence[Path]) -> Answers:
        said = run(*self._command, "match", *self._database, *clips)
        found = re.findall(r"^Matched (.+) [\d.]+ sec \d+ raw hashes as (.+) at +\S+ s", said, re.M)
        return {Path(clip): Path(track).name for clip, track in found}
