"""The clocks that the benchmarks share, and the unit that makes machines comparable."""

import os
import resource
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import av


def cpu_seconds(work: Callable[..., object], *arguments: Any, **options: Any) -> float:
    """The CPU time of a call, with that of the programs that it runs and waits for."""
    before = time.process_time() + _children_s()
    work(*arguments, **options)
    return time.process_time() + _children_s() - before


def decode_unit_s(clip: Path) -> float:
    """The CPU time that PyAV needs just to decode a clip to mono 8 kHz.

    It resamples the whole clip at once. Frame by frame it takes more than twice as long, which
    would flatter everything that is measured in this unit.
    """

    def decode() -> None:
        whole, resampler = av.AudioFifo(), av.AudioResampler("flt", "mono", 8000)
        with av.open(clip) as container:
            for frame in container.decode(audio=0):
                frame.pts = None
                whole.write(frame)
        for frame in resampler.resample(whole.read()) + resampler.resample(None):
            frame.to_ndarray()

    return cpu_seconds(decode)


def use_one_thread() -> None:
    """Keeps numerical libraries, here and in the programs that are started, from idle spinning."""
    from threadpoolctl import threadpool_limits

    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    threadpool_limits(1)


def _children_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
