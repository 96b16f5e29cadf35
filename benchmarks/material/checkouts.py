"""Runs the same call in this version and in another checkout, each in a process of its own."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any, Self

HERE = Path(__file__).parents[2]

_SERVER = """
import functools, json, sys, time
from fingerprint import Catalog
from fingerprint.audio.decoder import decode
@functools.cache
def catalog(folder, read_only):
    opened = Catalog(folder, read_only=read_only, preload=True)
    opened.warm_up()
    return opened
for line in sys.stdin:
    folder, call, source, options = json.loads(line)
    function = decode if call == "decode" else getattr(catalog(folder, call != "add"), call)
    before = time.process_time()
    result = function(source, **options)
    spent = time.process_time() - before
    print(json.dumps([spent, None if call == "decode" else result.to_dict()]), flush=True)
"""


class Checkout:
    """It runs on this Python and its libraries."""

    def __init__(self, folder: Path = HERE) -> None:
        if not (folder / "fingerprint").is_dir():
            raise SystemExit(f"{folder} is not a checkout of quadprint.")
        pipe, command = subprocess.PIPE, [sys.executable, "-c", _SERVER]
        self._process = subprocess.Popen(command, cwd=folder, stdin=pipe, stdout=pipe, text=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._process.__exit__(*exception)

    def call(
        self, name: str, source: Path, catalog: Path = HERE, **options: Any
    ) -> tuple[float, Any]:
        """The CPU seconds of `decode` or of a catalog's method, and the method's result as JSON."""
        assert self._process.stdin and self._process.stdout
        request = str(catalog.absolute()), name, str(source.absolute()), options
        print(json.dumps(request), file=self._process.stdin, flush=True)
        spent_s, result = json.loads(self._process.stdout.readline())
        return spent_s, result
