"""The service's routes as methods."""

import json
import math
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Self
from urllib.parse import quote

from api.client.connection import Connection, retry_after_s
from api.client.errors import JobTimeoutError, ServiceError, error_from
from api.client.keys import Keys
from api.client.monitoring import Names
from api.client.past import Past
from api.client.review import Review
from api.client.upload import Audio, is_address, open_upload
from api.schemas import parse
from api.schemas.service import Job, JobPage, Kind, Node, QueueState, Status
from fingerprint import (
    Added,
    CatalogStats,
    CollectionStats,
    Duplicate,
    DuplicateGroups,
    Track,
    TrackPage,
)
from fingerprint.errors import InvalidArgumentError, QuadprintError
from fingerprint.results import Result

Progress = Callable[[float], None]

_ROUTES = {"ingest": "/v1/tracks", "identify": "/v1/identify", "scan": "/v1/scan"}
# How long the service is asked to hold an answer. A thread notices `close` no later than this.
_HOLD_S = 5
_HOLD_WITH_PROGRESS_S = 1
_SHORTEST_POLL_S = 0.1


class Client(Keys, Review, Past):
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
        # What is not asked for is not sent, so that an older service understands the request.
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
        options: dict[str, Any] = {
            "engine": engine,
            "top": top,
            "quality": quality,
            "evidence": evidence,
        }
        options |= {"effort": effort, "audio_track": audio_track, "collection": collection}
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
        request: Any = {"params": {"collection": collection}}
        request["headers"] = {"Idempotency-Key": uuid.uuid4().hex}
        job = parse(Job, self._connection.json("POST", "/v1/duplicates", **request))
        return DuplicateGroups.from_dict(self._finished(job, progress))

    def duplicates(
        self, *, progress: Progress | None = None, collection: Names = None
    ) -> list[Duplicate]:
        """The pairs of tracks that share audio."""
        groups = self.duplicate_groups(progress=progress, collection=collection).groups
        pairs = (pair for group in groups for pair in group.pairs)
        return sorted(pairs, key=lambda pair: (pair.file_id, pair.other_file_id))

    def collections(self) -> list[CollectionStats]:
        found = self._connection.json("GET", "/v1/collections")["collections"]
        return [parse(CollectionStats, each) for each in found]

    def track(self, file_id: int) -> Track:
        return parse(Track, self._connection.json("GET", _track_path(file_id)))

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
            "search": _text(search),
            "after": after,
            "limit": limit,
            "order": order,
            "collection": collection,
        }
        return parse(TrackPage, self._connection.json("GET", "/v1/tracks", params=query))

    def update(
        self,
        file_id: int,
        *,
        name: str | None = None,
        metadata: Mapping[str, Any] | None = None,
        collection: str | None = None,
    ) -> Track:
        """Renames or moves a track, or merges `metadata` into its own, where None removes a key."""
        given = {"name": name, "metadata": metadata, "collection": collection}
        patch = {field: value for field, value in given.items() if value is not None}
        body = {"content": _as_json(patch), "headers": {"Content-Type": "application/json"}}
        return parse(Track, self._connection.json("PATCH", _track_path(file_id), **body))

    def remove(self, *file_ids: int) -> None:
        """Removes the tracks one after another."""
        for file_id in dict.fromkeys(file_ids):
            self._connection.request("DELETE", _track_path(file_id))

    def stats(self) -> CatalogStats:
        return parse(CatalogStats, self._connection.json("GET", "/v1/stats")["catalog"])

    def queues(self) -> dict[str, QueueState]:
        queues = self._connection.json("GET", "/v1/stats")["queues"]
        return {kind: parse(QueueState, queue) for kind, queue in queues.items()}

    def workers(self) -> list[Node]:
        return [parse(Node, node) for node in self._connection.json("GET", "/v1/workers")["nodes"]]

    def ready(self, kind: Kind | None = None) -> bool:
        """Whether a job of this kind, by default identify, would be served now. Asks once."""
        with suppress(ServiceError):
            return self._connection.request(
                "GET", "/readyz", params={"kind": kind}, retry=False
            ).is_success
        return False

    def submit(
        self,
        kind: Kind,
        source: Audio,
        options: Mapping[str, Any] | None = None,
        *,
        idempotency_key: str | None = None,
    ) -> Job:
        """Starts a job and returns at once. `options` are those of `add`, `identify` or `scan`."""
        return self._submit(kind, source, options or {}, idempotency_key, hold_s=0)

    def job(self, job_id: str) -> Job:
        return parse(Job, self._connection.json("GET", _job_path(job_id)))

    def jobs(
        self,
        *,
        status: Status | None = None,
        kind: Kind | None = None,
        after: str | int | None = None,
        limit: int = 100,
    ) -> JobPage:
        """One page of jobs, newest first, without their results."""
        query = {"status": status, "kind": kind, "after": after, "limit": limit}
        return parse(JobPage, self._connection.json("GET", "/v1/jobs", params=query))

    def wait(self, job_id: str, *, progress: Progress | None = None) -> Job:
        """The job once it has succeeded, failed or been cancelled."""
        deadline = time.monotonic() + self._timeout_s
        while True:
            asked = time.monotonic()
            longest_s = _HOLD_WITH_PROGRESS_S if progress else _HOLD_S
            hold = {"Prefer": f"wait={math.ceil(min(longest_s, max(0, deadline - asked)))}"}
            response = self._connection.request("GET", _job_path(job_id), headers=hold)
            job = parse(Job, self._connection.read(response))
            if progress:
                progress(job.progress)
            if job.ended:
                return job
            if time.monotonic() >= deadline:
                message = f"Job {job_id} is still {job.status} after {self._timeout_s:g} s."
                raise JobTimeoutError(message, job_id)
            # A service with no room to hold the answer gives it at once.
            next_poll = asked + max(retry_after_s(response), _SHORTEST_POLL_S)
            self._connection.pause(min(next_poll, deadline) - time.monotonic())

    def cancel(self, job_id: str) -> Job:
        """Asks a job to stop. One that has ended stays as it is."""
        return parse(Job, self._connection.json("DELETE", _job_path(job_id)))

    def download(
        self,
        job_id: str,
        format: str,
        *,
        frame_rate: str | float | None = None,
        start_timecode: str | None = None,
        total_by: str | None = None,
    ) -> bytes:
        """A finished scan as a file. The formats and options are those of `fingerprint.export`."""
        query = {"format": format, "frame_rate": frame_rate, "start_timecode": start_timecode}
        query["total_by"] = _text(total_by)
        path = f"{_job_path(job_id)}/download"
        return self._connection.request("GET", path, params=query).content

    def _run(
        self, kind: Kind, source: Audio, options: Mapping[str, Any], progress: Progress | None
    ) -> dict[str, Any]:
        # The first hold is short, because only the answer gives the id that cancelling needs.
        job = self._submit(kind, source, options, None, int(min(1, self._timeout_s)))
        return self._finished(job, progress)

    def _finished(self, job: Job, progress: Progress | None) -> dict[str, Any]:
        """Waits for the job's result. An interruption cancels the job."""
        if not job.ended:
            try:
                job = self.wait(job.id, progress=progress)
            except ServiceError:
                raise
            except BaseException:
                with suppress(QuadprintError):
                    self._connection.request("DELETE", _job_path(job.id), retry=False)
                raise
        if job.status == "cancelled":
            raise ServiceError(f"Job {job.id} was cancelled.", "cancelled")
        if job.error:
            raise error_from(job.error)
        assert job.result is not None
        return job.result

    def _submit(
        self, kind: Kind, source: Audio, options: Mapping[str, Any], key: str | None, hold_s: int
    ) -> Job:
        if kind not in _ROUTES:
            raise InvalidArgumentError(f"A job's kind is one of {', '.join(_ROUTES)}.")
        query = dict(options)
        metadata = query.pop("metadata", None)
        if isinstance(query.get("engines"), list | tuple):
            query["engines"] = ",".join(query["engines"])
        headers = {"Idempotency-Key": key or uuid.uuid4().hex, "Prefer": f"wait={hold_s}"}
        if is_address(source):
            query |= {"url": source, "name": _text(query.get("name"))}
            query["metadata"] = None if metadata is None else _as_json(metadata)
            answer = self._connection.json("POST", _ROUTES[kind], params=query, headers=headers)
            return parse(Job, answer)
        with open_upload(source) as upload:
            query["name"] = upload.name if query.get("name") is None else _text(query["name"])
            answer = self._connection.json(
                "POST",
                _ROUTES[kind],
                params=query,
                data=None if metadata is None else {"metadata": _as_json(metadata)},
                headers=headers,
                parts=upload.as_form,
            )
        return parse(Job, answer)


def _track_path(file_id: int) -> str:
    return f"/v1/tracks/{file_id:d}"


def _job_path(job_id: str) -> str:
    if not job_id.strip("."):
        raise InvalidArgumentError(f"{job_id!r} is not the id of a job.")
    return f"/v1/jobs/{quote(job_id, safe='')}"


def _text(text: str | None) -> str | None:
    """Without the undecodable bytes that a command line can hold."""
    return text and text.encode(errors="replace").decode()


def _as_json(data: Mapping[str, Any]) -> str:
    try:
        return json.dumps(dict(data), allow_nan=False)
    except (TypeError, ValueError, RecursionError) as error:
        raise InvalidArgumentError(f"The metadata is not a JSON object: {error}.") from error
