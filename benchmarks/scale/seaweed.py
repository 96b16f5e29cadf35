"""A real S3 server on loopback, with dummy keys, for benchmarks and tests."""

import json
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Self

import httpx

from benchmarks.service import Program
from benchmarks.service.deployments import free_port

BUCKET = "quadprint"
NEEDS = "needs conda-forge's package seaweedfs: run `make seaweedfs`, or put `weed` on the PATH"
_INSTALLED = Path(__file__).parents[2] / ".tools/seaweedfs/bin"
WEED = shutil.which("weed", path=os.pathsep.join([str(_INSTALLED), *os.get_exec_path()]))

_KEY, _SECRET = "dummy", "dummy-secret"
_KEYS = {"AWS_ACCESS_KEY_ID": _KEY, "AWS_SECRET_ACCESS_KEY": _SECRET}
# For an administrator it would create any bucket that is written to.
_USER = {
    "name": "quadprint",
    "credentials": [{"accessKey": _KEY, "secretKey": _SECRET}],
    "actions": ["Read", "Write", "List"],
}
_PARTS = ("s3", "master", "volume", "filer")
# By default it listens on every address. `weed mini` does so whatever it is told.
_PRIVATE = ("-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false", "-s3.port.iceberg=0")
_ALONE = ("-master.peers=none", "-master.volumeSizeLimitMB=128", "-volume.max=0")


class Seaweed:
    """Keeps its data in `folder`, so `kill` and then `start` is a restart after a crash."""

    def __init__(self, folder: Path) -> None:
        if WEED is None:
            raise FileNotFoundError(f"This {NEEDS}.")
        folder.mkdir(parents=True, exist_ok=True)
        flags = [f"-{part}.port{kind}" for part in _PARTS for kind in ("", ".grpc")]
        ports = {flag: free_port() for flag in flags}
        self.endpoint = f"http://127.0.0.1:{ports['-s3.port']}"
        self._filer = f"http://127.0.0.1:{ports['-filer.port']}"
        users = folder / "users.json"
        users.write_text(json.dumps({"identities": [_USER]}))
        command = [
            # It would take keys in its environment for an administrator's.
            *("env", *(f"--unset={name}" for name in _KEYS)),
            *(WEED, "server", "-s3", *_PRIVATE, *_ALONE, f"-dir={folder}", f"-s3.config={users}"),
            *(f"{flag}={port}" for flag, port in ports.items()),
        ]
        self._program = Program(command, folder / "weed.log", {})
        self._program.wait_for(self._takes_writes)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    @property
    def environment(self) -> dict[str, str]:
        """The variables that point a client at this server and nowhere else."""
        return _KEYS | {"AWS_ENDPOINT_URL": self.endpoint, "AWS_ALLOW_HTTP": "true"}

    def start(self) -> None:
        self._program.start()
        self._program.wait_for(self._takes_writes)

    def kill(self) -> None:
        self._program.kill()

    def _takes_writes(self) -> bool:
        """Writing into a folder of the filer, which asks for no signature, makes the bucket."""
        with suppress(httpx.TransportError), httpx.Client(trust_env=False) as http:
            probe = f"{self._filer}/buckets/{BUCKET}/probe"
            http.get(self.endpoint)
            return http.put(probe, content=b"probe").is_success and http.delete(probe).is_success
        return False
