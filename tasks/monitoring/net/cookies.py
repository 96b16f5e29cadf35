"""Keeps cookies and sends them back byte for byte. httpx's own jar fails on non-ASCII ones."""

from http.cookiejar import CookieJar
from types import SimpleNamespace
from typing import Any
from urllib.request import Request

import httpx

MOST_COOKIES = 200
"""A server that sets a new cookie with every segment must not fill the memory."""

_ANY_BYTES = ("utf-8", "surrogateescape")


class Cookies:
    def __init__(self) -> None:
        self._jar = CookieJar()

    def header_for(self, url: httpx.URL) -> bytes:
        self._jar.add_cookie_header(request := _request(url))
        return request.get_header("Cookie", "").encode(*_ANY_BYTES)

    def take(self, url: httpx.URL, headers: httpx.Headers) -> None:
        lines = [
            value.decode(*_ANY_BYTES)
            for name, value in headers.raw
            if name.lower() == b"set-cookie"
        ]
        if not lines:
            return
        if len(self._jar) > MOST_COOKIES:
            self._jar.clear()
        # The jar asks a response for nothing but `info().get_all(name, default)`.
        message = SimpleNamespace(get_all={"Set-Cookie": lines}.get)
        response: Any = SimpleNamespace(info=lambda: message)
        self._jar.extract_cookies(response, _request(url))


def _request(url: httpx.URL) -> Request:
    return Request(str(url.copy_with(userinfo=b"")))
