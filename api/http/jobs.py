"""The routes that read, list, cancel and download jobs."""

import re
from io import BytesIO
from pathlib import PurePosixPath

from apiflask import APIBlueprint
from flask import Response, g, jsonify, request, send_file

from api.http.access import allow, caller
from api.http.backend import backend
from api.http.inputs import Downloading, JobFilter, Waiting
from api.http.openapi import answer, documented
from api.schemas import service as schemas
from fingerprint.errors import LimitError
from fingerprint.results import Result
from fingerprint.search.formats import FORMATS, export
from tasks.jobs.listing import list_jobs
from tasks.jobs.record import STATUSES, Job
from tasks.problems import ServiceError
from tasks.settings import KINDS

blueprint = APIBlueprint("jobs", __name__, url_prefix="/v1/jobs", tag="Jobs")

_PREFERRED_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', re.IGNORECASE)
_STOPPING_S = 2.0
_STILL_STOPPING = "An ingest was asked to stop, and has not yet."
_FILE_TYPES = [each.media_type for each in FORMATS.values()]


@blueprint.get("")
@allow("identify")
@documented(schemas.JobPage)
def get_jobs(query: JobFilter) -> Response:
    """List jobs

    Newest first, without their results. A key sees only its own jobs, unless it is a manage key
    that is bound to no collection.
    """
    page = list_jobs(
        backend().redis,
        owner=None if caller().is_operator else caller().owner,
        kinds=[query.kind] if query.kind else KINDS,
        statuses=[query.status] if query.status else STATUSES,
        after=query.after,
        limit=query.page_size(),
    )
    return jsonify(page)


@blueprint.get("/<id>")
@allow("identify")
@documented(schemas.Job, 404)
async def get_job(id: str, query: Waiting) -> Response:
    """Read a job"""
    wait_s = seconds_to_wait(query)
    job = _find(id)
    if wait_s and not job.ended:
        job = await _wait_for(job, wait_s)
    return job_response(job, 200)


@blueprint.delete("/<id>")
@allow("identify")
@documented({200: answer("OK", schemas.Job), 202: answer(_STILL_STOPPING, schemas.Job)}, 404)
async def cancel_job(id: str) -> Response:
    """Cancel a job

    The answer is the job. One that had already ended stays as it was.
    """
    backend().store.cancel(job := _find(id))
    job = await _wait_for(job, _STOPPING_S)
    return job_response(job, 200 if job.ended else 202)


@blueprint.get("/<id>/download")
@allow("identify")
@documented({200: answer("The matches, as a file", None, *_FILE_TYPES)}, 404, 409)
def download(id: str, query: Downloading) -> Response:
    """Download a finished scan"""
    job = _find(id)
    if job.kind == "ingest":
        raise ServiceError("This job adds a track. Only matches can be downloaded.", "no-timeline")
    if job.operation:
        raise ServiceError("This job is not a scan of audio, so it has no matches.", "no-timeline")
    if job.result is None:
        raise ServiceError(f"The job has no result: its status is {job.status}.", "no-timeline")
    chosen = FORMATS[query.format]
    text = export(Result.from_dict(job.result), name=job.name, **query.model_dump(mode="json"))
    stem = re.sub(r"[^\w .,()+-]", "_", PurePosixPath(job.name).stem)[:100].strip(". ") or "scan"
    return send_file(
        BytesIO(text.encode()),
        chosen.media_type,
        as_attachment=True,
        download_name=stem + chosen.suffix,
        conditional=False,
    )


def seconds_to_wait(query: Waiting) -> float:
    most_s = backend().settings.max_wait_s
    if query.wait is None:
        # A preference may be met in part, so this one is cut down and not refused.
        preferred = _PREFERRED_WAIT.search(request.headers.get("Prefer", ""))
        return min(float(preferred[1]), most_s) if preferred else 0.0
    if query.wait > most_s:
        raise LimitError(f"wait: A request is held for at most {most_s:g} s (max_wait_s).")
    return query.wait


def job_response(job: Job, status: int) -> Response:
    response = jsonify(job.to_dict())
    response.status_code = status
    if status == 202 or not job.ended:
        response.headers["Retry-After"] = "1"
    return response


def _find(job_id: str) -> Job:
    return _visible(job_id, backend().store.get(job_id))


async def _wait_for(job: Job, wait_s: float) -> Job:
    return _visible(job.id, await backend().waiting.wait(job.id, wait_s))


def _visible(job_id: str, job: Job | None) -> Job:
    if job is None or not (caller().is_operator or job.owner == caller().owner):
        kept_s = backend().settings.result_ttl_s
        detail = f"There is no job {job_id}. A job is kept for {kept_s:,g} s after it ends."
        raise ServiceError(detail, "job-not-found")
    g.job_id = job.id
    return job
