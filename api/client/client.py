"""`Client`, and its methods for the catalog, searches and the state of the service."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Self

from api.client.base import Names, encodable
from api.client.connection import Connection
from api.client.errors import ServiceError
from api.client.jobs import Progress
from api.client.keys import Keys
from api.client.monitoring import Monitoring
from api.client.past import Past
from api.client.review import Review
from api.client.upload import Audio
from api.schemas import parse
from api.schemas.service import Kind, Node, QueueState
from fingerprint import (
    Added,
    CatalogStats,
    CollectionStats,
    Duplicate,
    DuplicateGroups,
    Track,
    TrackPage,
)
from fingerprint.results import Result


class Client(Keys, Monitoring, Review, Past):
    """Talks to the service at `url`. One client can be shared between threads.

    A request that meets an outage or a limit is repeated for up to `retry_s` seconds, and never
    makes a second job. `timeout_s` bounds the wait for each job. By default there is no bound.
    Audio that is given as an http or https address is fetched by the service.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        retry_s: float = 60,
        timeout_s: float | None = None,
    ) -> None:
        self._connection = Connection(url, api_key, retry_s)
        self._timeout_s = math.inf if timeout_s is None else timeout_s

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def add(
        self,
        source: Audio,
        *,
        name: str | None = None,
        metadata: Mapping[str, Any] | None = None,
        engines: Sequence[str] | None = None,
        replace: bool = False,
        progress: Progress | None = None,
        audio_track: int | str | None = None,
        collection: str | None = None,
    ) -> Added:
        """Adds a recording. The same bytes again give the same `file_id`.

        With `replace`, a track of the same name gets this audio and keeps its file ID.
        """
        # Options that are None are not sent, so that an older service understands the request.
        options = {
            "name": name,
            "metadata": metadata,
            "engines": engines,
            "replace": replace or None,
            "audio_track": audio_track,
            "collection": collection,
        }
        return parse(Added, self._run("ingest", source, options, progress))

    def identify(
        self,
        source: Audio,
        *,
        engine: str = "auto",
        top: int = 5,
        quality: bool = False,
        evidence: bool = False,
        effort: str | None = None,
        audio_track: int | str | None = None,
        collection: Names = None,
    ) -> Result:
        """The tracks that a clip comes from, best first."""
        options: dict[str, Any] = {"engine": engine, "effort": effort, "top": top}
        options |= {"quality": quality, "evidence": evidence}
        options |= {"audio_track": audio_track, "collection": collection}
        return Result.from_dict(self._run("identify", source, options, None))

    def scan(
        self,
        source: Audio,
        *,
        engine: str = "auto",
        progress: Progress | None = None,
        effort: str | None = None,
        audio_track: int | str | None = None,
        collection: Names = None,
    ) -> Result:
        """Every play of a track in a long recording, in order of time."""
        options = {
            "engine": engine,
            "effort": effort,
            "audio_track": audio_track,
            "collection": collection,
        }
        return Result.from_dict(self._run("scan", source, options, progress))

    def duplicate_groups(
        self, *, progress: Progress | None = None, collection: Names = None
    ) -> DuplicateGroups:
        """The tracks that share audio, in groups, with the share of each track that is common."""
        found = self._run_operation("/v1/duplicates", progress, params={"collection": collection})
        return DuplicateGroups.from_dict(found)

    def duplicates(
        self, *, progress: Progress | None = None, collection: Names = None
    ) -> list[Duplicate]:
        """The pairs of tracks that share audio."""
        groups = self.duplicate_groups(progress=progress, collection=collection).groups
        pairs = (pair for group in groups for pair in group.pairs)
        return sorted(pairs, key=lambda pair: (pair.file_id, pair.other_file_id))

    def collections(self) -> list[CollectionStats]:
        found = self._get("/v1/collections")["collections"]
        return [parse(CollectionStats, each) for each in found]

    def track(self, file_id: int) -> Track:
        return parse(Track, self._get(_track_path(file_id)))

    def tracks(
        self,
        *,
        search: str | None = None,
        after: int | None = None,
        limit: int = 100,
        newest_first: bool = False,
        collection: Names = None,
    ) -> TrackPage:
        """One page of tracks. Pass its `next` as `after` for the following one."""
        order = "newest" if newest_first else None
        query = {
            "search": encodable(search),
            "after": after,
            "limit": limit,
            "order": order,
            "collection": collection,
        }
        return parse(TrackPage, self._get("/v1/tracks", **query))

    def update(
        self,
        file_id: int,
        *,
        name: str | None = None,
        metadata: Mapping[str, Any] | None = None,
        collection: str | None = None,
    ) -> Track:
        """Renames or moves a track, or merges `metadata` into its own, where None removes a key."""
        changes = {"name": name, "metadata": metadata, "collection": collection}
        return parse(Track, self._send("PATCH", _track_path(file_id), **changes))

    def remove(self, *file_ids: int) -> None:
        """Removes the tracks one after another."""
        for file_id in dict.fromkeys(file_ids):
            self._connection.request("DELETE", _track_path(file_id))

    def stats(self) -> CatalogStats:
        return parse(CatalogStats, self._get("/v1/stats")["catalog"])

    def queues(self) -> dict[str, QueueState]:
        queues = self._get("/v1/stats")["queues"]
        return {kind: parse(QueueState, queue) for kind, queue in queues.items()}

    def workers(self) -> list[Node]:
        return [parse(Node, node) for node in self._get("/v1/workers")["nodes"]]

    def ready(self, kind: Kind | None = None) -> bool:
        """Whether a job of this kind, by default identify, would be served now. Never retries."""
        with suppress(ServiceError):
            return self._connection.request(
                "GET", "/readyz", params={"kind": kind}, retry=False
            ).is_success
        return False


def _track_path(file_id: int) -> str:
    return f"/v1/tracks/{file_id:d}"
