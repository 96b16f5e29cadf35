"""Sends each piece to every shard as a Celery group, and sees to it that every part is answered."""

import logging
import secrets
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

from celery import group
from redis import RedisError

from fingerprint import Result
from fingerprint.audio import Samples
from fingerprint.errors import BucketUnavailableError
from tasks.broker.queues import WHOLE, Work, plain_queue, queue_of
from tasks.celery_compat.request import Cancelled
from tasks.fanout import payloads
from tasks.fanout.cluster import Cluster
from tasks.fanout.merging import merge
from tasks.fanout.part import RETRIEVE, search, search_part
from tasks.fanout.shards import Layout
from tasks.fanout.task_states import SENT, TaskStates
from tasks.jobs.process import PoolProcess
from tasks.jobs.record import STREAM_LABEL, Job
from tasks.problems import ServiceError

log = logging.getLogger(__name__)

# Nodes report once a tick, so a part counts as lost only after several checks.
_MISSED_CHECKS = 4


@dataclass
class _PartTask:
    name: str
    shard: str
    state: Any = None
    sent_at: float = 0.0
    missed: int = 0
    losses: int = 0


@dataclass
class _Piece:
    data: memoryview
    layout: Layout = ()
    parts: list[_PartTask] = field(default_factory=list)
    payload: str | None = None


class Dispatch:
    """`results` has the pieces that are done, by their order. `tick` may raise `Cancelled`.

    A stream's piece has no `job`, and does not wait for an unserved shard. The result of a round
    of retrieval is the list of the shards' answers, and any other is a `Result`.
    """

    def __init__(
        self,
        process: PoolProcess,
        work: Work,
        options: dict[str, Any],
        job: Job | None,
        tick: Callable[[], None],
    ) -> None:
        self._process, self._store = process, process.store
        self._work, self._options, self._job, self._tick = work, options, job, tick
        self._label = job.id if job else STREAM_LABEL
        self._spooled_for = job.id if job and work == "piece" else None
        # A later attempt at a scan finds the pieces that an earlier one has finished.
        name = f"{job.created_at}:{job.id}" if job and self._spooled_for else secrets.token_hex(8)
        self._states = TaskStates(self._store.redis, name)
        self._cluster = Cluster(process, "identify" if work == "search" else "scan")
        self._checked_at = time.monotonic()
        self._open: dict[int, _Piece] = {}
        self.results: dict[int, Any] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        for piece in self._open.values():
            self._drop_payload(piece)
        with suppress(RedisError):
            if not (self._spooled_for and self._may_go_on(error)):
                self._states.clear()

    def add(self, samples: Samples | bytes) -> None:
        """A round of retrieval has a packed query in place of samples."""
        data = memoryview(samples) if isinstance(samples, bytes) else payloads.bytes_of(samples)
        number = len(self._open) + len(self.results)
        self._open[number] = _Piece(data)
        self._process.retry(self._place)

    def make_room(self) -> None:
        """Waits until there are just enough pieces under way to keep every process busy."""
        self._process.retry(self._collect)
        self._wait(lambda: len(self._open) <= self._cluster.width())

    def finish(self) -> None:
        self._wait(lambda: not self._open)

    def _may_go_on(self, error: object) -> bool:
        if isinstance(error, Cancelled):
            job = self._store.get(self._label)
            return bool(job and not job.ended)
        return isinstance(error, BucketUnavailableError)

    def _wait(self, is_over: Callable[[], bool]) -> None:
        while not self._process.retry(is_over):
            self._tick()
            self._process.retry(self._step)

    def _step(self) -> None:
        tick_s = self._store.settings.tick_s
        self._states.wait(tick_s)
        self._collect()
        if self._open and time.monotonic() - self._checked_at >= tick_s:
            self._checked_at = time.monotonic()
            self._states.keep()
            if self._place():
                for number, piece in list(self._open.items()):
                    self._send(number, [part for part in piece.parts if self._is_lost(part)])

    def _place(self) -> bool:
        """Gives the pieces to a layout that is served, and says whether there is one."""
        if not (layout := self._cluster.served_layout(self._job)):
            return False
        for number, piece in list(self._open.items()):
            if piece.layout != layout:
                # The checksum is in the name because a URL may give a later attempt other audio.
                stem = f"{number}:{zlib.crc32(piece.data):x}"
                piece.parts = [_PartTask(f"{stem}:{shard}", shard) for shard in layout]
                if self._spooled_for:
                    self._read(piece.parts)
                self._send(number, [part for part in piece.parts if part.state in (None, SENT)])
                piece.layout = layout
        return True

    def _send(self, number: int, parts: list[_PartTask]) -> None:
        if not parts:
            return
        piece = self._open[number]
        try:
            piece.payload = piece.payload or payloads.pack(
                self._store, piece.data, self._spooled_for
            )
            self._states.offer([part.name for part in parts])
            with self._store.publisher.sending() as options:
                group([self._signature(piece, part) for part in parts]).apply_async(**options)
        except (RedisError, ServiceError) as error:
            if parts[0].shard != WHOLE:
                raise RedisError(str(error)) from error
            # An accepted job must finish even while Redis is full, and this node has every track.
            ticking = self._options | {"progress": lambda _: self._tick()}
            samples = payloads.samples_of(piece.data)
            self._close(number, search(self._process.catalog, self._work, samples, **ticking))
        for part in parts:
            part.state, part.sent_at, part.missed = SENT, time.monotonic(), 0

    def _signature(self, piece: _Piece, part: _PartTask) -> Any:
        where = self._label, self._states.name, part.name, piece.payload
        queue = plain_queue(queue_of(self._work, part.shard))
        return search_part.s(*where, self._work, self._options).set(queue=queue)

    def _read(self, parts: list[_PartTask]) -> None:
        states = self._states.read([part.name for part in parts])
        for part in parts:
            if states[part.name] != part.state:
                part.state, part.missed = states[part.name], 0

    def _collect(self) -> None:
        parts = [part for piece in self._open.values() for part in piece.parts]
        self._read([part for part in parts if not isinstance(part.state, dict)])
        for number, piece in list(self._open.items()):
            answered = [part for part in piece.parts if isinstance(part.state, dict)]
            for part in answered:
                if "error" in part.state:
                    self._states.forget(part.name)
                    if part.state.get("passing"):
                        raise BucketUnavailableError(part.state["error"])
                    raise ServiceError(part.state["error"], part.state["code"])
            if without_audio := [part for part in answered if "result" not in part.state]:
                self._drop_payload(piece)
                for part in without_audio:
                    self._note_loss(part, "it did not find its audio in the spool")
                self._send(number, without_audio)
            elif answered and len(answered) == len(piece.parts):
                self._close(number, self._join(piece, [part.state["result"] for part in answered]))

    def _join(self, piece: _Piece, answers: list[Any]) -> Any:
        if RETRIEVE in self._options:
            return answers
        samples, results = payloads.samples_of(piece.data), [*map(Result.from_dict, answers)]
        return merge(self._process.catalog, self._work, samples, results, self._options)

    def _is_lost(self, part: _PartTask) -> bool:
        if isinstance(part.state, dict):
            return False
        if part.state not in (None, SENT):
            part.missed = 0 if self._cluster.is_busy(part.state, self._label) else part.missed + 1
            if part.missed >= _MISSED_CHECKS:
                self._note_loss(part, "its worker was lost")
            return part.missed >= _MISSED_CHECKS
        # A worker may have taken the message and died before its claim. Resending is harmless.
        is_waiting = self._store.redis.llen(queue_of(self._work, part.shard))
        part.missed = 0 if is_waiting else part.missed + 1
        return part.missed >= 2 or time.monotonic() - part.sent_at > self._store.settings.lease_s

    def _note_loss(self, part: _PartTask, cause: str) -> None:
        part.losses += 1
        what = "a piece" if part.shard == WHOLE else f"shard {part.shard}"
        if part.losses >= self._store.settings.max_attempts:
            detail = f"Gave up on {what} after {part.losses} attempts. In the last, {cause}."
            raise ServiceError(detail, "worker-lost")
        log.warning("Searching %s again, because %s", what, cause, extra={"job_id": self._label})

    def _close(self, number: int, result: Any) -> None:
        self.results[number] = result
        self._drop_payload(self._open.pop(number))

    def _drop_payload(self, piece: _Piece) -> None:
        if piece.payload:
            payloads.discard(self._store, piece.payload)
        piece.payload = None
