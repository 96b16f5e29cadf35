"""The client's methods that start a job, wait for it and cancel it."""

import math
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from api.client.base import Base, as_json, encodable, path_part
from api.client.connection import retry_after_s
from api.client.errors import JobTimeoutError, ServiceError, error_from
from api.client.upload import Audio, is_address, open_upload
from api.schemas import parse
from api.schemas.service import Job, JobPage, Kind, Status
from fingerprint.errors import InvalidArgumentError, QuadprintError

Progress = Callable[[float], None]

_ROUTES = {"ingest": "/v1/tracks", "identify": "/v1/identify", "scan": "/v1/scan"}
# How long the service is asked to hold an answer. A thread notices `close` no later than this.
_HOLD_S = 5
_HOLD_WITH_PROGRESS_S = 1
_SHORTEST_POLL_S = 0.1


class Jobs(Base):
    _timeout_s: float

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
        return parse(Job, self._get(_job_path(job_id)))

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
        return parse(JobPage, self._get("/v1/jobs", **query))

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
        """Asks a job to stop. A job that has already ended does not change."""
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
        query["total_by"] = encodable(total_by)
        path = f"{_job_path(job_id)}/download"
        return self._connection.request("GET", path, params=query).content

    def _run(
        self, kind: Kind, source: Audio, options: Mapping[str, Any], progress: Progress | None
    ) -> dict[str, Any]:
        # The first wait is short, because the job cannot be cancelled until its ID is known.
        job = self._submit(kind, source, options, None, int(min(1, self._timeout_s)))
        return self._finished(job, progress)

    def _run_operation(
        self, path: str, progress: Progress | None, **request: Any
    ) -> dict[str, Any]:
        """Starts a job by a POST to `path`, and waits for its result."""
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        if "content" in request:
            headers["Content-Type"] = "application/json"
        job = parse(Job, self._connection.json("POST", path, headers=headers, **request))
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
            query |= {"url": source, "name": encodable(query.get("name"))}
            query["metadata"] = None if metadata is None else as_json(metadata, "The metadata")
            answer = self._connection.json("POST", _ROUTES[kind], params=query, headers=headers)
            return parse(Job, answer)
        with open_upload(source) as upload:
            query["name"] = upload.name if query.get("name") is None else encodable(query["name"])
            answer = self._connection.json(
                "POST",
                _ROUTES[kind],
                params=query,
                data=None if metadata is None else {"metadata": as_json(metadata, "The metadata")},
                headers=headers,
                parts=upload.as_form,
            )
        return parse(Job, answer)


def _job_path(job_id: str) -> str:
    return f"/v1/jobs/{path_part(job_id, 'job')}"
