"""Splits CPU time among the library's functions, by sampling. Compiled kernels count as well."""

import signal
import time
from collections import defaultdict
from collections.abc import Callable
from types import FrameType

_INTERVAL_S = 0.001
_PACKAGE = "fingerprint."


def time_by_stage(work: Callable[[], object]) -> dict[str, float]:
    """Seconds by the innermost function of the library that was running, with decoding as one.

    A signal that arrives in compiled code is handled when that returns, still inside its caller.
    """
    spent: dict[str, float] = defaultdict(float)
    last = time.thread_time()

    def sample(number: int, frame: FrameType | None) -> None:
        nonlocal last
        spent[_stage(frame)] += time.thread_time() - last
        last = time.thread_time()

    previous = signal.signal(signal.SIGPROF, sample)
    signal.setitimer(signal.ITIMER_PROF, _INTERVAL_S, _INTERVAL_S)
    try:
        work()
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)
    return spent


def _stage(frame: FrameType | None) -> str:
    while frame:
        module = frame.f_globals.get("__name__", "")
        if module.startswith(f"{_PACKAGE}audio."):
            return "resampling" if module.endswith(".mono") else "decoding"
        if module.startswith(_PACKAGE) and not frame.f_code.co_name.startswith("<"):
            return (
                f"{module.removeprefix(_PACKAGE).removeprefix('engines.')}.{frame.f_code.co_name}"
            )
        frame = frame.f_back
    return "other"
