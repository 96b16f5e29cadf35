"""How long `quadprint serve`, with its default settings, takes to get over each kind of fault.

python -m benchmarks.service.recovery
"""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from benchmarks.service import HeldJob, Service
from benchmarks.service.material import music


@contextmanager
def _timed(what: str) -> Iterator[None]:
    began = time.monotonic()
    yield
    print(f"{what}: {time.monotonic() - began:.2f} s", flush=True)


def main() -> None:
    clip = music(1, 8)
    with tempfile.TemporaryDirectory() as scratch, Service(Path(scratch)) as service:
        service.add(music(1, 30))
        for part in ("process", "worker", "api", "redis"):
            held = HeldJob(service, "identify", clip)
            pid = held.process()["pid"] if part == "process" else service.part(part).pid
            name = "node" if part == "worker" else part
            with _timed(f"From SIGKILL of the {name} to the result of a running job"):
                psutil.Process(pid).kill()
                if not service.result(held.release())["matches"]:
                    raise RuntimeError("The clip was not found.")

        redis = service.part("redis")
        redis.suspend()
        with _timed("From a request to its 503, while Redis hangs"):
            answer = service.http.post("/v1/identify", content=clip)
        redis.resume()
        if answer.status_code != 503:
            raise RuntimeError(answer.text)


if __name__ == "__main__":
    main()
