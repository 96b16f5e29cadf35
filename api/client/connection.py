"""Sends a request until it has an answer that asking again would not change."""

import ipaddress
import random
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, BinaryIO

import httpx

from api.client.errors import ServiceError, UnreachableError, error_from
from fingerprint.errors import InvalidArgumentError, QuadprintError

_TRY_AGAIN = {429, 502, 503, 504}
# A proxy may give these statuses even though the service has carried the request out.
_OUTCOME_UNKNOWN = {502, 503, 504}
_FIRST_PAUSE_S = 0.1
_LONGEST_PAUSE_S = 5.0
# An address that has never answered is more likely mistyped than restarting.
_FIRST_CONTACT_S = 2.0
_TIMEOUT = httpx.Timeout(60, connect=10, pool=None)


class Connection:
    """Safe to share between threads."""

    def __init__(self, url: str, api_key: str | None, retry_s: float) -> None:
        address = _parse(url)
        api_key = (api_key or "").strip()
        if not (api_key.isascii() and api_key.isprintable()):
            raise InvalidArgumentError("An API key has only printable ASCII characters.")
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self._retry_s = retry_s
        self._answered = False
        self._closed = threading.Event()
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {api_key}"} if api_key else None,
            timeout=_TIMEOUT,
            limits=httpx.Limits(max_connections=None),
            # A proxy from the environment cannot reach this machine's loopback.
            trust_env=not _is_loopback(address.host),
        )

    def close(self) -> None:
        self._closed.set()
        self._http.close()

    def pause(self, seconds: float) -> None:
        """Sleeps, unless the connection is or gets closed."""
        if self._closed.wait(max(seconds, 0)):
            raise ServiceError("The client is closed.", "closed")

    def request(
        self,
        method: str,
        path: str,
        *,
        retry: bool = True,
        repeatable: bool = True,
        parts: Callable[[], dict[str, Any]] = dict,
        into: BinaryIO | None = None,
        **options: Any,
    ) -> httpx.Response:
        """Returns a successful answer, or raises. `parts` makes new options for each attempt.

        A request that is not `repeatable` is sent again only if the service cannot have run it.
        With `into`, the answer's body is written to that file and not kept in memory.
        """
        if "params" in options:
            options["params"] = {k: v for k, v in options["params"].items() if v is not None}
        failing_since = None
        pause_s, backoff_s = 0.0, _FIRST_PAUSE_S
        maybe_done = False
        while True:
            self.pause(pause_s)
            pause_s = backoff_s * random.uniform(0.5, 1)
            backoff_s = min(2 * backoff_s, _LONGEST_PAUSE_S)
            try:
                response = self._send(method, path, into, **options, **parts())
            except httpx.RequestError as cause:
                error: QuadprintError = UnreachableError(
                    f"No answer from {self.url}: {str(cause) or type(cause).__name__}. "
                    "Is `quadprint serve` running there?"
                )
                maybe_done |= not isinstance(cause, httpx.ConnectError | httpx.ConnectTimeout)
            else:
                self._answered = True
                # A removal whose answer was lost finds nothing left to remove.
                removed = method == "DELETE" and maybe_done and response.status_code == 404
                if response.is_success or removed:
                    return response
                error = self._refusal(response)
                if response.status_code not in _TRY_AGAIN:
                    raise error
                by_proxy = isinstance(error, UnreachableError)
                maybe_done |= by_proxy and response.status_code in _OUTCOME_UNKNOWN
                pause_s += retry_after_s(response)
            failing_since = failing_since or time.monotonic()
            patience_s = self._retry_s if self._answered or maybe_done else _FIRST_CONTACT_S
            waited_s = time.monotonic() + pause_s - failing_since
            is_risky = maybe_done and not repeatable
            if not retry or is_risky or waited_s > min(patience_s, self._retry_s):
                raise error

    def json(self, method: str, path: str, **options: Any) -> dict[str, Any]:
        return self.read(self.request(method, path, **options))

    def read(self, response: httpx.Response) -> dict[str, Any]:
        if (data := _object_in(response)) is None:
            raise self._stranger(response)
        return data

    def _send(
        self, method: str, path: str, into: BinaryIO | None, **options: Any
    ) -> httpx.Response:
        with self._http.stream(method, path, **options) as response:
            if into is None or not response.is_success:
                response.read()
            else:
                into.seek(0)
                into.truncate()
                into.writelines(response.iter_bytes())
        return response

    def _refusal(self, response: httpx.Response) -> QuadprintError:
        problem = _object_in(response) or {}
        if "type" in problem:
            return error_from(problem)
        if response.status_code == 413:
            return ServiceError(f"A proxy at {self.url} finds this too large.", "too-large", 413)
        return self._stranger(response)

    def _stranger(self, response: httpx.Response) -> UnreachableError:
        moved = f" It points to {response.headers['Location']}." if response.next_request else ""
        return UnreachableError(
            f"{self.url} answered {response.status_code} {response.reason_phrase}, "
            f"but not as quadprint does.{moved}",
            response.status_code,
        )


def retry_after_s(response: httpx.Response) -> float:
    """The pause that the answer asks for, in seconds or as a date. 0 if it asks for none."""
    value = response.headers.get("Retry-After", "").strip()
    if value.isdecimal():
        return float(value)
    try:
        return max(0.0, (parsedate_to_datetime(value) - datetime.now(UTC)).total_seconds())
    except (TypeError, ValueError):
        return 0.0


def _object_in(response: httpx.Response) -> dict[str, Any] | None:
    try:
        data = response.json()
    except ValueError:
        return None
    return data if isinstance(data, dict) else None


def _parse(url: str) -> httpx.URL:
    url = url.strip()
    try:
        address = httpx.URL(url if "://" in url else f"http://{url}")
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
            return address.copy_with(query=None, fragment=None)
    except (httpx.InvalidURL, UnicodeError):
        pass
    raise InvalidArgumentError("A service's address looks like http://127.0.0.1:8000.")


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
