"""What the forks of the supervisor run.

The supervisor imports what all parts need, so that they load it once and share its memory. Each
part imports the rest itself, because the API has no use for a pool, nor a worker for Flask.
"""

import socket
from importlib import import_module

from tasks.imports import importing
from tasks.settings import Settings


def import_shared_modules() -> None:
    with importing():
        import_module("tasks.app")


def run_api(listener: socket.socket) -> None:
    with importing():
        from api.http.server import run_on
    run_on(listener, Settings())


def run_node(listener: socket.socket) -> None:
    listener.close()
    with importing():
        from tasks.workers.program import run
    run(Settings())


def run_recorder(listener: socket.socket) -> None:
    listener.close()
    with importing():
        from tasks.recorder import run
    run(Settings())
