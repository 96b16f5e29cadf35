"""Starts the agent that runs obstore, and passes it requests from any thread or fork."""

import os
import socket
import subprocess
import sys
import threading
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

_DEFAULTS = {"AWS_TIMEOUT": "20s", "AWS_CONNECT_TIMEOUT": "3s", "TOKIO_WORKER_THREADS": "2"}

_relays: dict[frozenset[tuple[str, str]], "Relay"] = {}
_no_forking = threading.RLock()


class Relay:
    def __init__(self, environment: dict[str, str]) -> None:
        self._environment = environment
        self._control: socket.socket | None = None
        self._idle: list[Connection] = []

    def ask(self, *request: Any) -> tuple[str, Any]:
        """The outcome, with a value or a cause. An agent that has died is replaced."""
        for _ in range(3):
            try:
                return self._exchange(request)
            except (EOFError, OSError) as error:
                self.hang_up()
                cause = str(error) or "it ended"
        return "failed", f"the process that makes the requests failed: {cause}"

    def hang_up(self) -> None:
        with _no_forking:
            while self._idle:
                self._idle.pop().close()

    def _exchange(self, request: tuple[Any, ...]) -> tuple[str, Any]:
        with _no_forking:
            connection = self._idle.pop() if self._idle else self._connect()
        try:
            connection.send(request)
            answer = connection.recv()
        except BaseException:
            # Its answer may still come, and must not be taken for that of the next request.
            connection.close()
            raise
        self._idle.append(connection)
        return answer

    def _connect(self) -> Connection:
        ours, theirs = _socket_pair()
        with ours, theirs:
            control = self._control = self._control or self._start()
            try:
                socket.send_fds(control, [b"."], [theirs.fileno()])
            except OSError:
                control.close()
                self._control = None
                raise
            return Connection(ours.detach())

    def _start(self) -> socket.socket:
        ours, theirs = _socket_pair()
        with theirs:
            self._agent = subprocess.Popen(
                [sys.executable, "-P", Path(__file__).with_name("agent.py")],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=self._environment,
                start_new_session=True,
            )
        return ours


def relay() -> Relay:
    """The one for the AWS_* variables as they are now."""
    given = {name: value for name, value in os.environ.items() if value or name[:4] != "AWS_"}
    settings = frozenset(each for each in given.items() if each[0].startswith("AWS_"))
    return _relays.setdefault(settings, Relay(_DEFAULTS | given))


def _socket_pair() -> tuple[socket.socket, socket.socket]:
    pair = socket.socketpair()
    for each in pair:
        # Whatever `socket.setdefaulttimeout` says.
        each.setblocking(True)
    return pair


def _drop_inherited_connections() -> None:
    for each in _relays.values():
        each.hang_up()
    _no_forking.release()


os.register_at_fork(
    before=_no_forking.acquire,
    after_in_parent=_no_forking.release,
    after_in_child=_drop_inherited_connections,
)
