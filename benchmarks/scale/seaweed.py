"""A real S3 server on loopback, with dummy keys, for benchmarks and tests."""

import socket
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from benchmarks.service import Program

BUCKET = "quadprint"

_KEYS = {"AWS_ACCESS_KEY_ID": "dummy", "AWS_SECRET_ACCESS_KEY": "dummy-secret"}
_PARTS = ("s3", "master", "volume", "filer", "admin")
# By default it listens on every address and reports statistics to its makers.
_PRIVATE = (
    *("-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false", "-admin.ui=false"),
    *("-webdav=false", "-s3.port.iceberg=0", "-s3.port.lance=0", "-s3.autoCreateBucket=false"),
)


class Seaweed:
    """Keeps its data in `folder`, so `kill` and then `start` is a restart after a crash."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        flags = [f"-{part}.port{kind}" for part in _PARTS for kind in ("", ".grpc")]
        ports = dict(zip(flags, _free_ports(len(flags)), strict=True))
        self.endpoint = f"http://127.0.0.1:{ports['-s3.port']}"
        command = [
            *("env", *(f"{name}={value}" for name, value in _KEYS.items())),
            *(str(Path(sys.executable).with_name("weed")), "mini", *_PRIVATE),
            *(f"-dir={folder}", f"-bucket={BUCKET}"),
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
        return "ready to use" in self._program.log


def _free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in held]
