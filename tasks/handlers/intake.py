"""How a job gets its audio other than by upload: in a Celery client's task, or from a URL."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

from celery import Task
from celery.exceptions import Ignore

from fingerprint.catalog.metadata import check_name
from fingerprint.errors import AudioError, InvalidArgumentError, LimitError
from tasks.celery_compat.messages import canvas_of
from tasks.jobs.options import library_arguments, parse_options
from tasks.jobs.process import PoolProcess
from tasks.jobs.record import LONGEST_JOB_ID, Submission
from tasks.jobs.spool import scratch_file
from tasks.monitoring.net.addresses import check_url
from tasks.monitoring.net.download import download, name_of_url
from tasks.problems import ServiceError
from tasks.settings import Settings

_OWNER = "celery"


def adopt_task(
    task: Task, process: PoolProcess, arguments: tuple[Any, ...], options: dict[str, Any]
) -> bytes | None:
    """Records the job and returns its audio. Raises `Ignore` if other workers are to do it."""
    store, job_id = task.app.store, task.request.id
    if len(job_id.encode()) > LONGEST_JOB_ID or not job_id.isprintable():
        raise InvalidArgumentError(f"A task id is up to {LONGEST_JOB_ID} bytes of printable text.")
    given = [*arguments, options.pop("audio")] if "audio" in options else [*arguments]
    parsed = parse_options(task.kind, options)
    url, name, audio = None, "upload", None
    if parsed.url is None or given:
        audio = _audio(given, parsed.url, store.settings)
    else:
        url, name = accept_url(parsed.url, store.settings)
    job = Submission(
        job_id,
        task.kind,
        _OWNER,
        check_name(parsed.name or name),
        library_arguments(parsed, store.settings),
        canvas=canvas_of(task),
        url=url,
    )
    # A task that already has a record or a final result, as a revoked one has, is not started.
    if process.retry(lambda: task.AsyncResult(job_id).ready() or store.get(job_id)):
        raise Ignore
    # A node that may not write the spool still makes the first attempt, from memory.
    with suppress(ServiceError):
        if audio:
            store.spool.check_room(len(audio))
            with store.spool.create(job_id) as file:
                file.write(audio)
    is_ours = task.kind == process.queue
    process.retry(lambda: store.adopt(job, pass_on=not is_ours))
    if not is_ours:
        raise Ignore
    return audio


def _audio(given: list[Any], url: str | None, settings: Settings) -> bytes:
    if len(given) != 1 or url is not None:
        raise InvalidArgumentError("A task takes one `audio` or a `url`, and options by keyword.")
    (audio,) = given
    if not isinstance(audio, bytes):
        raise InvalidArgumentError(f"audio: Send the file's bytes, not {type(audio).__name__}.")
    if not audio:
        raise AudioError("The audio is empty.")
    if len(audio) > (most_mb := settings.max_task_audio_mb) * 1e6:
        raise LimitError(
            f"audio: A task carries at most {most_mb:g} MB (max_task_audio_mb). "
            "Send larger files over HTTP."
        )
    return audio


def accept_url(url: str, settings: Settings) -> tuple[str, str]:
    """The URL for the job's record, and the audio's default name. Refuses a forbidden address."""
    return check_url(url, settings.allowed_networks), name_of_url(url)


@contextmanager
def fetched(url: str, settings: Settings, tick: Callable[[], None]) -> Iterator[BinaryIO]:
    """An exception from `tick` cancels the download."""
    with scratch_file() as file:
        most_bytes = round(settings.max_upload_mb * 1e6)
        download(url, file, settings, most_bytes=most_bytes, tick=tick)
        file.seek(0)
        yield file
