"""What a client, whose key is bound to some collections, is told about a station."""

from collections.abc import Sequence
from typing import Any

import httpx


def for_client(stream: dict[str, Any], collections: Sequence[str]) -> dict[str, Any]:
    """Hides a stream's address, its error, which quotes that, and other collections' tracks."""
    return stream | {
        "url": None,
        "error": None,
        "name": name_for_client(stream["id"], stream["name"], stream["url"]),
        "playing": [each for each in stream["playing"] if each["collection"] in collections],
    }


def name_for_client(stream_id: int, name: str, url: str | None) -> str:
    """A stream that was given no name is called by its address, so a client sees its number."""
    is_address = url and name.lower().partition("/")[0] == httpx.URL(url).host
    return f"Station {stream_id}" if is_address else name
