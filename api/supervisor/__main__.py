"""How the supervisor starts a part: `worker`, `recorder`, or `api` with its socket's number."""

import atexit
import gc
import socket
import sys

from fingerprint.errors import QuadprintError
from tasks.settings import Settings


def main(part: str, descriptor: str = "") -> None:
    # Each part imports only itself: the API has no use for a pool, nor a worker for Flask.
    if part == "api":
        from api.http.server import run_on

        run_on(socket.socket(fileno=int(descriptor)), Settings())
    elif part == "recorder":
        from tasks import recorder

        recorder.run(Settings())
    else:
        from tasks.workers.program import run

        run(Settings())


if __name__ == "__main__":
    # Collecting the libraries' objects as they load would only delay a start, and later a stop.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        main(*sys.argv[1:])
    except QuadprintError as error:
        sys.exit(str(error))
