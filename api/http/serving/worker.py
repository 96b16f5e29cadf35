"""One of gunicorn's processes: an event loop with a task for each connection."""

import asyncio
import itertools
import json
import logging
import os
import socket

import h11
from gunicorn.workers.base import Worker

from api.http.errors import PROBLEM_TYPE
from api.http.proxies import TrustedProxies
from api.http.serving.dispatch import answer
from api.http.serving.exchange import Exchange
from api.http.serving.heads import environ_of, read_head
from api.http.serving.sockets import ClientSocket
from api.http.serving.steps import StepRunner
from tasks.problems import ServiceError, problem
from tasks.processes import allow_open_files

log = logging.getLogger(__name__)

_TICK_S = 0.2
_ACCEPTS_AT_ONCE = 256
_PROBES = ("/healthz", "/readyz")
# Threads beyond those of uploads, each of which may be busy storing its file in the bucket.
_SPARE_THREADS = 64


class EventLoopWorker(Worker):
    alive: bool

    def run(self) -> None:
        self._settings = settings = self.wsgi.extensions["quadprint"].settings
        self._proxies = TrustedProxies(settings)
        self._runner = StepRunner(settings.max_uploads + _SPARE_THREADS)
        # A connection may have a file open beside its socket, and Redis and the catalog need some.
        self._most_connections = min(settings.max_connections, int(0.4 * allow_open_files()))
        self._connections: set[asyncio.Task[None]] = set()
        self._waiting: dict[ClientSocket, asyncio.Timeout] = {}
        asyncio.run(self._serve())

    async def _serve(self) -> None:
        accepting = asyncio.create_task(self._accept(self.sockets[0].sock))
        while self.alive and os.getppid() == self.ppid:
            self.notify()
            await asyncio.sleep(_TICK_S)
        self.alive = False
        accepting.cancel()
        # gunicorn kills this process if the requests in hand take longer than drain_s.
        while self._connections:
            self.notify()
            await asyncio.wait(self._connections, timeout=_TICK_S)
            for client in [each for each in self._waiting if each.is_idle]:
                client.interrupt()

    async def _accept(self, listener: socket.socket) -> None:
        for count in itertools.count():
            try:
                raw, (peer, *_) = await asyncio.get_running_loop().sock_accept(listener)
            except ConnectionError:
                continue
            except OSError as error:
                log.warning("Cannot accept a connection: %s", error.strerror)
                await asyncio.sleep(1)
                continue
            # The newcomer takes the place of the client that has kept us waiting longest.
            while len(self._connections) >= self._most_connections:
                if self._waiting:
                    next(iter(self._waiting)).interrupt()
                await asyncio.sleep(0.001)
            task = asyncio.create_task(self._converse(raw, peer))
            self._connections.add(task)
            task.add_done_callback(self._connections.discard)
            # A probe behind a burst must be accepted soon, but open connections need turns too.
            if count % _ACCEPTS_AT_ONCE == 0:
                await asyncio.sleep(0)

    async def _converse(self, raw: socket.socket, peer: str) -> None:
        with raw:
            client = ClientSocket(raw, self._waiting)
            try:
                unread: bytes | None = b""
                while unread is not None:
                    unread = await self._answer_one(client, peer, unread)
                await client.linger()
            except OSError:
                pass  # The client has left, or has kept us waiting for too long.
            except Exception:
                log.exception("An answer was broken off by an unexpected error")

    async def _answer_one(self, client: ClientSocket, peer: str, unread: bytes) -> bytes | None:
        """Returns the bytes already received of the next request, or None to end the connection."""
        timeout_s = self._settings.upload_timeout_s
        exchange, client.is_idle = Exchange(client, timeout_s), True
        try:
            request = await read_head(client, exchange.parser, unread, timeout_s)
        except ServiceError as error:
            await _refuse(exchange, error)
            return None
        client.is_idle = False
        self._proxies.restore_client(environ := environ_of(request, peer))
        steps = answer(self.wsgi, environ, exchange, lambda: not self.alive)
        await exchange.send(
            await self._runner.run(steps, is_urgent=environ["PATH_INFO"] in _PROBES)
        )
        return exchange.parser.trailing_data[0] if exchange.parser.our_state is h11.DONE else None


async def _refuse(exchange: Exchange, error: ServiceError) -> None:
    """Answers a request that is too broken to reach the application."""
    log.info("Refused a request. %s", error)
    body = problem(error.code, str(error))
    text = json.dumps(body).encode()
    headers = [("Content-Type", PROBLEM_TYPE), ("Content-Length", str(len(text)))]
    await exchange.send(exchange.begin_answer(body["status"], headers, last=True) + text)
