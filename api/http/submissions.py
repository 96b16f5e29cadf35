"""The routes that take audio and start a job."""

import hashlib
import json
import time
import uuid
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from apiflask import APIBlueprint
from flask import Response, g, request
from redis import RedisError

from api.http.access import allow, caller, require, visible
from api.http.backend import backend
from api.http.inputs import Identifying, Ingesting, Scanning, Submitting, Waiting
from api.http.jobs import job_response, seconds_to_wait
from api.http.openapi import Responses, answer, documented
from api.http.uploads import Upload, body_blocks, check_length, receive
from api.schemas import service as schemas
from fingerprint.catalog.collection import DEFAULT_COLLECTION
from fingerprint.catalog.metadata import check_name
from fingerprint.errors import InvalidArgumentError
from tasks.handlers.intake import accept_url
from tasks.jobs.options import library_arguments
from tasks.jobs.record import Job, Submission
from tasks.settings import Kind

blueprint = APIBlueprint("submissions", __name__, url_prefix="/v1", tag="Audio")

_LONGEST_IDEMPOTENCY_KEY = 255
# An upload this small is cheap to read, so Redis is not asked beforehand whether it has room.
_SMALL_UPLOAD_BYTES = 1_000_000
_HEADERS = {
    "Location": {"schema": {"type": "string"}},
    "Retry-After": {"schema": {"type": "integer"}},
}
SUBMITTED: Responses = {
    200: answer("The job ended within `wait`. It may have failed.", schemas.Job),
    202: answer("The job is accepted, and survives any crash.", schemas.Job, headers=_HEADERS),
}


@blueprint.post("/identify")
@allow("identify")
@documented(SUBMITTED, 408, 413)
async def identify(query: Identifying) -> Response:
    """Identify a clip

    The job's result lists the best match first, one per track. No match is an empty `matches`.
    """
    return await _submit("identify", query)


@blueprint.post("/scan")
@allow("identify")
@documented(SUBMITTED, 408, 413)
async def scan(query: Scanning) -> Response:
    """Scan a long recording

    The job's result lists every play of every track, in order of `query_start`.
    """
    return await _submit("scan", query)


@blueprint.post("/tracks")
@allow("manage")
@documented(SUBMITTED, 408, 413)
async def add_track(query: Ingesting) -> Response:
    """Add a track

    In one collection, the same bytes again give the same `file_id`, with `created` false.
    """
    return await _submit("ingest", query)


async def _submit(kind: Kind, query: Submitting) -> Response:
    if query.url is not None:
        require("manage")
    wait_s = seconds_to_wait(query)
    if query.url is not None:
        return await _start(await _take_address(kind, query), wait_s)
    return await _start(await _receive(kind, partial(_describe, query)), wait_s)


async def submit_operation(
    operation: str, name: str, options: dict[str, Any], query: Waiting, kind: Kind = "scan"
) -> Response:
    """Starts a job that has no audio. It waits in the queue of its `kind`."""
    wait_s, key = seconds_to_wait(query), _idempotency_key()
    backend().check_redis()
    digest = _digest(operation, name, options) if key else ""
    job_id, owner = str(uuid.uuid4()), caller().owner
    submission = Submission(job_id, kind, owner, name, options, key, digest, operation=operation)
    return await _start(submission, wait_s)


async def submit_upload(
    operation: str, name: str | None, options: dict[str, Any], query: Waiting
) -> Response:
    """Starts an operation that takes the request's audio."""

    def describe(upload: Upload) -> tuple[str, dict[str, Any]]:
        return _name_of(name, upload), options

    wait_s = seconds_to_wait(query)
    return await _start(replace(await _receive("scan", describe), operation=operation), wait_s)


async def _start(submission: Submission, wait_s: float) -> Response:
    store, kind = backend().store, submission.kind
    # If Redis fails here it may still have taken the job, so the upload is left to the sweep.
    g.job_id = job_id = store.submit(submission)
    try:
        job = await backend().waiting.wait(job_id, wait_s, is_new=job_id == submission.id)
    except RedisError:
        job = None
    # The job is accepted, whatever has happened since: an error would make the client resend it.
    job = job or Job(
        job_id,
        kind,
        "queued",
        submission.owner,
        submission.name,
        time.time(),
        operation=submission.operation,
    )
    response = job_response(job, 200 if job.ended and wait_s else 202)
    response.headers["Location"] = f"{request.script_root}/v1/jobs/{job_id}"
    return response


async def _receive(
    kind: Kind, describe: Callable[[Upload], tuple[str, dict[str, Any]]]
) -> Submission:
    began, job_id = time.monotonic(), str(uuid.uuid4())
    owner, key = caller().owner, _idempotency_key()
    # Whatever can be refused without the body is refused before it is read.
    describe(Upload())
    store, most_bytes = backend().store, backend().settings.max_upload_mb * 1e6
    store.spool.check_room(length := check_length(most_bytes))
    backend().check_redis()
    if not 0 < length <= _SMALL_UPLOAD_BYTES:
        store.check_room(kind, owner, key)
    with backend().upload_slots.holding(g.exchange), store.spool.create(job_id) as file:
        fields = ("name", "metadata") if kind == "ingest" else ("name",)
        upload = await receive(file, most_bytes, fields, hashed=key is not None)
        name, options = describe(upload)
    digest = _digest(kind, name, options, upload.sha256) if key else ""
    return Submission(job_id, kind, owner, name, options, key, digest, time.monotonic() - began)


async def _take_address(kind: Kind, query: Submitting) -> Submission:
    """A worker fetches the audio, so that a slow server holds up no request."""
    if await anext(body_blocks(backend().settings.max_upload_mb * 1e6), b""):
        raise InvalidArgumentError("Give the audio as `url` or as the body, not both.")
    (url, file_name), key = accept_url(str(query.url), backend().settings), _idempotency_key()
    name, options = _describe(query, Upload(file_name))
    backend().check_redis()
    digest = _digest(kind, name, options, url) if key else ""
    return Submission(str(uuid.uuid4()), kind, caller().owner, name, options, key, digest, url=url)


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _describe(query: Submitting, upload: Upload) -> tuple[str, dict[str, Any]]:
    """The audio's name, and the arguments of the library call."""
    name = _name_of(query.name, upload)
    arguments = library_arguments(query, backend().settings, upload.fields.get("metadata"))
    if chosen := visible(query.collection):
        is_adding = isinstance(query, Ingesting)
        arguments["collection"] = _collection_to_add_to(chosen) if is_adding else chosen
    return name, arguments


def _name_of(given: str | None, upload: Upload) -> str:
    return check_name(given or upload.fields.get("name") or upload.file_name or "upload")


def _collection_to_add_to(collections: tuple[str, ...]) -> str:
    if len(collections) == 1:
        return collections[0]
    if DEFAULT_COLLECTION in collections:
        return DEFAULT_COLLECTION
    raise InvalidArgumentError(
        "collection: Your key has several collections, so name the one to add to."
    )


def _idempotency_key() -> str | None:
    key = request.headers.get("Idempotency-Key") or None
    if key and len(key) > _LONGEST_IDEMPOTENCY_KEY:
        detail = f"An Idempotency-Key has at most {_LONGEST_IDEMPOTENCY_KEY} characters."
        raise InvalidArgumentError(detail)
    return key
