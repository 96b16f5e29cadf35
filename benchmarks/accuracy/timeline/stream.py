"""Scans a day of audio from a pipe, in a process of its own, and notes its memory and time."""

import multiprocessing
import os
import struct
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.accuracy.timeline.scoring import Figures
from fingerprint import Catalog
from fingerprint.audio import SAMPLE_RATE
from fingerprint.audio.decoder import Decoder

# A WAV header that states no length, as a recorder that is still running writes it.
_HEADER = struct.pack(
    "<4sI4s4sIHHIIHH4sI",
    *(b"RIFF", 2**32 - 1, b"WAVE"),
    *(b"fmt ", 16, 1, 1, SAMPLE_RATE, 2 * SAMPLE_RATE, 2, 16),
    *(b"data", 2**32 - 1),
)


def measure_stream(catalog: Path, recording: Path, hours: float) -> Figures:
    """The stream repeats `recording`, so that each of its halves is the same work."""
    raw = recording.with_suffix(".raw")
    with Decoder(recording) as decoder, raw.open("wb") as file:
        for block in decoder:
            file.write((block.clip(-1, 1) * 32767).astype("<i2").tobytes())
    laps = 2 * int(np.ceil(hours * 3600 / decoder.duration / 2))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_scan, catalog, raw, laps).result()


def _scan(path: Path, raw: Path, laps: int) -> Figures:
    catalog = Catalog(path, read_only=True)
    catalog.warm_up()
    reading, writing = os.pipe()
    halfway: list[float] = []

    def send() -> None:
        with os.fdopen(writing, "wb") as pipe:
            pipe.write(_HEADER)
            for lap in range(laps):
                if lap == laps // 2:
                    halfway.extend((time.process_time(), _peak_megabytes()))
                with raw.open("rb") as file:
                    while data := file.read(1 << 16):
                        pipe.write(data)

    began = time.process_time()
    threading.Thread(target=send, daemon=True).start()
    with os.fdopen(reading, "rb") as pipe:
        result = catalog.scan(pipe)
    ended, (half_time, half_megabytes) = time.process_time(), halfway
    return {
        "hours": result.duration / 3600,
        "segments per lap": len(result.matches) / laps,
        "peak memory at half time, MB": half_megabytes,
        "peak memory at the end, MB": _peak_megabytes(),
        "CPU time of the second half over the first": (ended - half_time) / (half_time - began),
        "times real time": result.duration / (ended - began),
    }


def _peak_megabytes() -> float:
    """Of this process alone: `getrusage` would count the peak of the one that started it."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1000
