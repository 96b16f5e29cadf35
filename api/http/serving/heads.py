"""Reads the head of a request, and describes it as WSGI does."""

import re
import sys
import time
from io import BytesIO
from urllib.parse import quote_from_bytes, unquote_to_bytes
from wsgiref.types import WSGIEnvironment

import h11

from api.http.serving.sockets import ClientSocket
from tasks.problems import ServiceError

LONGEST_LINE = 8190
LONGEST_HEAD = 64 * 1024
# Longer than clients and proxies keep an idle connection, so that they close it first.
_KEEP_ALIVE_S = 75

_BLANK_LINE = re.compile(rb"\n\r?\n")
_HOST = re.compile(rb"^host:", re.IGNORECASE | re.MULTILINE)
_NOT_ASCII = re.compile(rb"[\x80-\xff]+")
_SCHEME_AND_HOST = re.compile(rb"^https?://[^/?]*", re.IGNORECASE)


async def read_head(
    client: ClientSocket, parser: h11.Connection, unread: bytes, within_s: float
) -> h11.Request:
    """Raises `OSError` if the client leaves, or takes more than `within_s` once it has begun."""
    data = bytearray((unread or await client.receive(_KEEP_ALIVE_S)).lstrip(b"\r\n"))
    deadline, searched = time.monotonic() + within_s, 0
    while True:
        end = _BLANK_LINE.search(data, searched)
        _check_size(data, end.start() if end else len(data))
        if end:
            break
        searched = max(0, len(data) - 2)
        if (left_s := deadline - time.monotonic()) <= 0:
            raise TimeoutError
        if not (more := await client.receive(left_s)):
            raise ConnectionResetError
        data += more if data else more.lstrip(b"\r\n")
    parser.receive_data(_mended(bytes(data[: end.end()])) + data[end.end() :])
    try:
        request = parser.next_event()
    except h11.RemoteProtocolError:
        request = None
    # The parser's own message is left out, because it quotes a line that may hold a key.
    if not isinstance(request, h11.Request):
        raise ServiceError("The request is not valid HTTP.", "bad-request")
    if {b"content-length", b"transfer-encoding"} <= dict(request.headers).keys():
        raise ServiceError("The request has both a length and chunks.", "bad-request")
    return request


def _check_size(data: bytearray, head_bytes: int) -> None:
    if head_bytes > LONGEST_LINE and data.find(b"\n", 0, LONGEST_LINE + 2) < 0:
        detail = f"The limit is {LONGEST_LINE:,} bytes. Send long metadata as a form field."
        raise ServiceError(detail, "url-too-long")
    if head_bytes > LONGEST_HEAD:
        raise ServiceError(f"The headers take more than {LONGEST_HEAD:,} bytes.", "bad-request")


def _mended(head: bytes) -> bytes:
    """h11 is strict, but curl sends `?name=Müller` unescaped, and some probes name no host."""
    line, _, headers = head.partition(b"\n")
    line = _NOT_ASCII.sub(lambda found: quote_from_bytes(found[0]).encode(), line)
    return line + (b"\n" if _HOST.search(headers) else b"\nHost: localhost\r\n") + headers


def environ_of(request: h11.Request, peer: str) -> WSGIEnvironment:
    path, _, query = _SCHEME_AND_HOST.sub(b"", request.target).partition(b"#")[0].partition(b"?")
    environ: WSGIEnvironment = {
        "REQUEST_METHOD": request.method.decode(),
        "SCRIPT_NAME": "",
        "PATH_INFO": unquote_to_bytes(path).decode("latin-1"),
        "QUERY_STRING": query.decode(),
        "SERVER_PROTOCOL": f"HTTP/{request.http_version.decode()}",
        "REMOTE_ADDR": peer,
        "wsgi.version": (1, 0),
        "wsgi.url_scheme": "http",
        "wsgi.input": BytesIO(),
        "wsgi.input_terminated": True,
        "wsgi.errors": sys.stderr,
    }
    for name, value in request.headers:
        # In WSGI's spelling, `X_Forwarded_For` would pass for the header that a proxy has set.
        if b"_" not in name:
            key, text = name.decode().upper().replace("-", "_"), value.decode("latin-1")
            key = key if key in ("CONTENT_LENGTH", "CONTENT_TYPE") else f"HTTP_{key}"
            environ[key] = f"{environ[key]},{text}" if key in environ else text
    return environ
