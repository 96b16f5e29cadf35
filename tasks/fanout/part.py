"""The task that searches one piece of audio in the shard that its node holds."""

import logging
from typing import Any

from celery import Task, shared_task

from fingerprint import Result
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.errors import BucketUnavailableError, QuadprintError
from tasks.fanout.board import Board
from tasks.fanout.merging import NodeCatalog
from tasks.fanout.parcels import unpack
from tasks.fanout.rounds import glance
from tasks.fanout.shards import Work

log = logging.getLogger(__name__)


def search(catalog: NodeCatalog, work: Work, samples: Samples, **options: Any) -> Result:
    if options.pop("at_a_glance", False):
        return glance(catalog, samples, options)
    call = catalog.identify if work == "search" else catalog.scan
    return call(samples, sample_rate=SAMPLE_RATE, **options)


@shared_task(bind=True, name="quadprint.search_part", ignore_result=True)
def search_part(
    self: Task, label: str, board_name: str, part: str, parcel: str, work: Work, options: Any
) -> None:
    process, store = self.app.process, self.app.store
    board = Board(store.redis, board_name)
    process.take(label)
    if not process.insist(lambda: board.claim(part, process.holder, work)):
        return
    if work == "piece":
        options = options | {"progress": lambda _: process.give_way()}
    try:
        samples = process.insist(lambda: unpack(store, parcel))
        if samples is None:
            answer: dict[str, Any] = {"parcel_missing": True}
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
    process.insist(lambda: board.answer(part, answer))
