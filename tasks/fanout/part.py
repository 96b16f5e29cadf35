"""The task that searches one piece of audio in the shard that its node holds."""

from typing import Any

from celery import Task, shared_task

from fingerprint import Result
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.errors import BucketUnavailableError
from tasks.broker.queues import Work
from tasks.fanout.passes import FIRST_PASS, first_pass
from tasks.fanout.payloads import unpack
from tasks.fanout.task_states import TaskStates
from tasks.jobs.attempt import for_the_user
from tasks.jobs.process import NodeCatalog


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
    except Exception as error:
        told = for_the_user(error, "The search", label)
        passing = isinstance(error, BucketUnavailableError)
        answer = {"error": str(told), "code": told.code, "passing": passing}
    process.retry(lambda: states.answer(part, answer))
