"""The task that searches one piece of audio in the shard that its node holds."""

import logging
from typing import Any

from celery import Task, shared_task

from fingerprint import Result
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.errors import BucketUnavailableError, QuadprintError
from tasks.broker.queues import Work
from tasks.fanout.passes import FIRST_PASS, first_pass
from tasks.fanout.payloads import unpack
from tasks.fanout.task_states import TaskStates
from tasks.jobs.process import NodeCatalog

log = logging.getLogger(__name__)


def search(catalog: NodeCatalog, work: Work, samples: Samples, **options: Any) -> Result:
    if options.pop(FIRST_PASS, False):
        return first_pass(catalog, samples, options)
    call = catalog.identify if work == "search" else catalog.scan
    return call(samples, sample_rate=SAMPLE_RATE, **options)


@shared_task(bind=True, name="quadprint.search_part", ignore_result=True)
def search_part(
    self: Task, label: str, states_name: str, part: str, payload: str, work: Work, options: Any
) -> None:
    process, store = self.app.process, self.app.store
    states = TaskStates(store.redis, states_name)
    process.take(label)
    if not process.retry(lambda: states.claim(part, process.holder, work)):
        return
    if work == "piece":
        options = options | {"progress": lambda _: process.give_way()}
    try:
        samples = process.retry(lambda: unpack(store, payload))
        if samples is None:
            answer: dict[str, Any] = {"payload_missing": True}
        else:
            answer = {"result": search(process.catalog, work, samples, **options).to_dict()}
    except QuadprintError as error:
        passing = isinstance(error, BucketUnavailableError)
        answer = {"error": str(error), "code": error.code, "passing": passing}
    except MemoryError:
        detail = "The search needs more memory than max_worker_memory_mb allows."
        answer = {"error": detail, "code": "limit-exceeded"}
    except Exception as error:
        log.exception("A part raised an unexpected error", extra={"job_id": label})
        detail = f"A worker met an unexpected {type(error).__name__}. Its log has more."
        answer = {"error": detail, "code": "internal-error"}
    process.retry(lambda: states.answer(part, answer))
