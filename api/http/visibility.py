"""Reads tracks, plays and streams for the request's key. What it may not see is not found."""

from typing import Any

from api.http.access import caller
from api.http.backend import backend
from fingerprint import CollectionStats, Track
from tasks.monitoring.errors import PlayNotFoundError
from tasks.monitoring.history import plays
from tasks.monitoring.history.client_view import for_client


def visible_track(file_id: int) -> Track:
    return backend().catalog.track(file_id, collection=caller().collections)


def visible_collections() -> list[CollectionStats]:
    found = {each.name: each for each in backend().catalog.collections()}
    names = caller().collections or found
    return [found.get(name) or CollectionStats(name, 0, 0.0, 0.0) for name in names]


def visible_play(play_id: str) -> dict[str, Any]:
    play = plays.get_play(backend().history, play_id)
    if not caller().sees(play["collection"]):
        raise PlayNotFoundError(f"There is no play {play_id[:80]!r}.")
    return play


def visible_stream(stream: dict[str, Any]) -> dict[str, Any]:
    return for_client(stream, caller().collections) if caller().is_bound else stream
