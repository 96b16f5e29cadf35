"""gunicorn's threaded worker, made to end connections so that clients read why."""

import json
import logging
import socket
import threading
import time
from contextlib import suppress
from http import HTTPStatus
from typing import Any

from flask import Response, request
from gunicorn.http import errors
from gunicorn.workers.gthread import ThreadWorker

from api.http.errors import PROBLEM_TYPE
from tasks.problems import problem

log = logging.getLogger(__name__)

LONGEST_LINE = 8190
MOST_LINGERING = 32
_LINGER_S = 5.0

_thread = threading.local()
_lingering_slots = threading.Semaphore(MOST_LINGERING)


class Worker(ThreadWorker):
    def handle_request(self, message: Any, connection: Any) -> bool:
        _thread.message = message
        if not (stays_open := super().handle_request(message, connection)):
            _linger(connection.sock)
        return stays_open

    def handle_error(self, message: Any, client: socket.socket, address: Any, error: Any) -> None:
        """Answers with a problem. gunicorn would send HTML, and log a line that may hold a key."""
        if isinstance(error, errors.LimitRequestLine):
            advice = "Send long metadata as a form field."
            body = problem("url-too-long", f"The limit is {LONGEST_LINE:,} bytes. {advice}")
        elif isinstance(error, errors.ParseException | errors.InvalidChunkSize):
            body = problem("bad-request", f"The request is not valid HTTP: {type(error).__name__}.")
        else:
            super().handle_error(message, client, address, error)
            return
        log.info("Refused a request. %s", body["detail"])
        status, text = HTTPStatus(body["status"]), json.dumps(body)
        head = f"HTTP/1.1 {status.value} {status.phrase}\r\nConnection: close\r\n"
        head += f"Content-Type: {PROBLEM_TYPE}\r\nContent-Length: {len(text)}\r\n\r\n"
        with suppress(OSError):
            client.sendall((head + text).encode())
        _linger(client)


def close_after_refused_body(response: Response) -> Response:
    """gunicorn would promise to keep the connection, and then reset it over the unread body."""
    has_body = request.content_length or "Transfer-Encoding" in request.headers
    if has_body and response.status_code >= 400:
        _thread.message.force_close()
    return response


def _linger(client: socket.socket) -> None:
    """Reads on until the client leaves, since closing on unread data would destroy the answer.

    gunicorn does this briefly too, but in its main loop, where a slow client holds up all others.
    """
    if _lingering_slots.acquire(blocking=False):
        deadline = time.monotonic() + _LINGER_S
        with suppress(OSError):
            client.shutdown(socket.SHUT_WR)
            while (left_s := deadline - time.monotonic()) > 0:
                client.settimeout(left_s)
                if not client.recv(1 << 18):
                    break
        _lingering_slots.release()
    with suppress(OSError):
        client.shutdown(socket.SHUT_RDWR)
