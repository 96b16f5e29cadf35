"""Runs blocking code that holds no thread while it waits for a client or a job.

A request is a coroutine that runs in a thread, so it may call Redis, the disk or the database as
usual. At each `await on_loop(...)` it gives its thread back, and goes on in any free thread when
the wait is over. So it must not hold a lock or a transaction across an `await`.
"""

import asyncio
import types
from collections.abc import Awaitable, Callable, Coroutine, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from contextvars import Context, ContextVar
from functools import partial
from typing import Any, TypeVar

Value = TypeVar("Value")

_STEPS_AT_ONCE, _TURN_S = 8, 0.05

_loop: ContextVar[asyncio.AbstractEventLoop] = ContextVar("loop")


@types.coroutine
def on_loop(wait: Callable[[], Awaitable[Value]]) -> Generator[Any, Any, Value]:
    """Has the event loop call and await `wait`, and gives its result or raises its error."""
    return (yield wait)


class StepRunner:
    """Only a few steps run at once, because more would only compete for the interpreter.

    A step that takes long is waiting for Redis, the disk or the bucket, so it gives up its turn
    and another step starts, up to `most_threads`. A burst of requests thus waits in a queue.
    """

    def __init__(self, most_threads: int) -> None:
        self._threads = ThreadPoolExecutor(most_threads)
        self._turns = asyncio.Semaphore(_STEPS_AT_ONCE)

    async def run(self, request: Coroutine[Any, Any, Value], *, is_urgent: bool = False) -> Value:
        """An urgent request does not wait in line."""
        # Flask keeps the request in context variables, so these follow it from thread to thread.
        loop, context = asyncio.get_running_loop(), Context()
        context.run(_loop.set, loop)
        resume: Callable[[], Any] = partial(request.send, None)
        while True:
            async with nullcontext() if is_urgent else self._turns:
                step = loop.run_in_executor(self._threads, context.run, _step, resume)
                await asyncio.wait([step], timeout=_TURN_S)
            is_done, value = await step
            if is_done:
                return value
            try:
                resume = partial(request.send, await value())
            except Exception as error:
                resume = partial(request.throw, error)


def _step(resume: Callable[[], Any]) -> tuple[bool, Any]:
    try:
        return False, resume()
    except StopIteration as end:
        return True, end.value


class Wakeup:
    """An event that a request waits for, and that any thread may set."""

    def __init__(self) -> None:
        self._event = asyncio.Event()
        self.set = partial(_loop.get().call_soon_threadsafe, self._event.set)

    async def wait(self, seconds: float) -> None:
        """Returns once it is set or the time is up, and clears it."""
        await on_loop(partial(self._wait, seconds))

    async def _wait(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._event.wait()
        self._event.clear()
