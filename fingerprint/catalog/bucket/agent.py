"""The program that makes a process's requests to buckets. It is the only user of obstore.

obstore's threads do not survive a fork, after which every request hangs, and workers are forks.
So it runs here, once for a process and all of its forks. Each of their threads sends a socket
through standard input, and then requests through that socket. It ends when they all have ended.
"""

import os
import re
import signal
import socket
import threading
from contextlib import suppress
from datetime import timedelta
from functools import cache
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from obstore import exceptions
from obstore.store import S3Store

_PART_BYTES = 8 << 20
_MOST_PARTS = 9000
_NOTE = "quadprint"
_OUTCOMES: dict[type[BaseException], str] = {
    FileNotFoundError: "missing",
    exceptions.NotModifiedError: "unchanged",
    exceptions.AlreadyExistsError: "outdated",
    exceptions.PreconditionError: "outdated",
    exceptions.PermissionDeniedError: "denied",
    exceptions.UnauthenticatedError: "denied",
}


@cache
def _open(bucket: str) -> S3Store:
    # Any `client_options` would make it ignore those in the environment, such as AWS_ALLOW_HTTP.
    # These quick retries save an upload its finished parts. `Bucket` outlasts longer troubles.
    return S3Store(bucket, retry_config={"max_retries": 3, "retry_timeout": timedelta(seconds=10)})


class _Requests:
    def __init__(self, bucket: str) -> None:
        self._store = _open(bucket)

    def get(self, key: str, unless_etag: str | None) -> tuple[bytes, str | None, str]:
        answer = self._store.get(key, options={"if_none_match": unless_etag} if unless_etag else {})
        etag, note = answer.meta["e_tag"], answer.attributes.get(_NOTE, "")
        return bytes(answer.bytes()), etag, note

    def read(self, key: str, start: int, stop: int) -> bytes:
        return bytes(self._store.get_range(key, start=start, end=stop))

    def size(self, key: str) -> int:
        return self._store.head(key)["size"]

    def upload(self, key: str, source: Path | bytes) -> None:
        size = source.stat().st_size if isinstance(source, Path) else len(source)
        part = max(_PART_BYTES, size // _MOST_PARTS)
        self._store.put(key, source, chunk_size=part, max_concurrency=4)

    def put_if(self, key: str, data: bytes, etag: str | None, note: str) -> str | None:
        mode: Any = {"e_tag": etag} if etag else "create"
        attributes = {_NOTE: note} if note else None
        return self._store.put(key, data, mode=mode, attributes=attributes)["e_tag"]

    def delete(self, key: str, names: list[str]) -> None:
        self._store.delete([key + name for name in names])

    def listing(self, key: str, most: int | None) -> list[tuple[str, int, float]]:
        found: list[tuple[str, int, float]] = []
        for page in self._store.list(key or None):
            # Consoles make a folder by storing an empty object, and none of ours is empty.
            files = [each for each in page if each["size"]]
            found += [(o["path"], o["size"], o["last_modified"].timestamp()) for o in files]
            if most and len(found) >= most:
                break
        return found


def _answer(bucket: str, request: str, *arguments: Any) -> tuple[str, Any]:
    try:
        return "done", getattr(_Requests(bucket), request)(*arguments)
    # A panic in obstore is no Exception.
    except BaseException as error:
        outcome = next((_OUTCOMES[kind] for kind in _OUTCOMES if isinstance(error, kind)), "failed")
        cause = _cause(error)
        if outcome == "failed" and _may_pass(str(error)):
            outcome = "unavailable"
        # obstore gives a listing's errors no kinds.
        return "missing" if cause.endswith("(NoSuchBucket)") else outcome, cause


def _may_pass(message: str) -> bool:
    """Whether the store was busy, slow or out of reach, as opposed to wrongly set up."""
    if status := re.search(r"status code: (\d{3})", message):
        return status[1] in ("408", "429", "500", "502", "503", "504")
    return "BadScheme" not in message and bool(re.search(r"HTTP error|TimedOut", message))


def _cause(error: BaseException) -> str:
    """The gist of obstore's message, which is followed by a dump that holds the root cause."""
    summary, _, dump = str(error).partition("\n\nDebug source:")
    if told := re.search(r"<Code>(.*?)</Code>\s*<Message>(.*?)\.?</Message>", summary):
        return f"{told[2]} ({told[1]})"
    if "BadScheme" in dump:
        return "an http:// endpoint needs AWS_ALLOW_HTTP=true"
    if "TimedOut" in dump:
        return "it did not answer in time (AWS_TIMEOUT)"
    roots = re.findall(r'(?:message|error): "(.*)"', dump)
    return " ".join((roots[-1] if roots else summary).split())[:400].rstrip(".")


def _serve(connection: Connection) -> None:
    with connection, suppress(EOFError, OSError):
        while True:
            connection.send(_answer(*connection.recv()))


def main() -> None:
    # Workers that are told to stop still need their bucket while they drain.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    control = socket.socket(fileno=0)
    while (received := socket.recv_fds(control, 1, 1))[0]:
        for fd in received[1]:
            threading.Thread(target=_serve, args=[Connection(fd)], daemon=True).start()
    os._exit(0)


if __name__ == "__main__":
    main()
