"""The task that searches one piece of audio in the shard that its node holds."""

from typing import Any

from celery import Task, shared_task

from fingerprint import Result
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.errors import BucketUnavailableError
from tasks.broker.queues import Work
from tasks.fanout.passes import FIRST_PASS, first_pass
from tasks.fanout.payloads import samples_of, unpack
from tasks.fanout.shards import RETRIEVAL_VERSION
from tasks.fanout.task_states import TaskStates
from tasks.jobs.attempt import for_the_user
from tasks.jobs.process import NodeCatalog

# The option that asks a shard only to retrieve. Its value is the request of `search.remote`.
# A node of another version does not know the option, and so answers with an error.
RETRIEVE = f"retrieve_{RETRIEVAL_VERSION}"


def search(catalog: NodeCatalog, work: Work, samples: Samples, **options: Any) -> Result:
    if options.pop(FIRST_PASS, False):
        return first_pass(catalog, samples, options)
    call = catalog.identify if work == "search" else catalog.scan
    return call(samples, sample_rate=SAMPLE_RATE, **options)


def _answer(catalog: NodeCatalog, work: Work, data: bytes, options: dict[str, Any]) -> Any:
    if RETRIEVE not in options:
        return search(catalog, work, samples_of(data), **options).to_dict()
    # The API imports this module for its tasks' names, and must not load the kernels.
    from fingerprint.search.remote import answer_round

    return answer_round(catalog.snapshot(options.get("collection")), options[RETRIEVE], data)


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
        data = process.retry(lambda: unpack(store, payload))
        if data is None:
            answer: dict[str, Any] = {"payload_missing": True}
        else:
            answer = {"result": _answer(process.catalog, work, data, options)}
    except Exception as error:
        told = for_the_user(error, "The search", label)
        passing = isinstance(error, BucketUnavailableError)
        answer = {"error": str(told), "code": told.code, "passing": passing}
    process.retry(lambda: states.answer(part, answer))
