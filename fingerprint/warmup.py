"""Loads and compiles all that a job can need, so that processes forked later share it.

numba compiles on one core. So if kernels are missing, other cores share out the engines, in
processes that run this module and leave those engines' kernels in the cache.
"""

import gc
import io
import json
import os
import subprocess
import sys
import wave
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from fingerprint.archive.chunks import chunk_of
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import decode
from fingerprint.catalog.engines import Engines, installed
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.engines import load_engine
from fingerprint.engines.protocol import Engine
from fingerprint.engines.table import build_table
from fingerprint.parameters import Depth
from fingerprint.results import Match
from fingerprint.search.index import Index, peak_picker
from fingerprint.search.matches import match_of
from fingerprint.search.picture import picture
from fingerprint.search.plays import Plays
from fingerprint.search.ranking import rank
from fingerprint.search.window import WindowSearch
from fingerprint.signal.features import FeatureBuffer
from fingerprint.signal.kernels import before_compiling, is_first_start
from fingerprint.signal.synthesis import synthesize_music

_LOADED_ON_DEMAND = ("av", "soundfile", "fingerprint.ingest", "fingerprint.search.scan")
_SECONDS = 8


def warm_up(snapshot: Snapshot) -> None:
    engines, _ = installed(snapshot.manifest, snapshot.manifest.engines)
    # The other engines' searches need some of the landmark engine's kernels, so those come first.
    # Helpers take engines from the end, where the quad engine is, whose kernels take longest.
    names = sorted(engines, key=lambda name: (name != "landmark", name == "quad"))
    with _helped(engines, names[:0:-1]):
        for name in _LOADED_ON_DEMAND:
            import_module(name)
        music = decode(_wav_file()).samples
        # One at a time, since any of them may be a track's only verifier.
        for name in names:
            if name == "philips":
                # A helper may be at this engine's search by now, so the rest of it comes first.
                _exercise_quality(engines[name], music)
            _exercise(name, engines[name], music)
        # Monitoring archives landmarks, whatever engines the catalog has.
        chunk_of(music, 0, 0, 1000)
    for name in snapshot.coverage:
        snapshot.tables(name)


@contextmanager
def _helped(engines: Engines, names: list[str]) -> Iterator[None]:
    """Shares these engines out among the spare cores, as soon as a kernel has to be compiled.

    The caller still exercises every engine, so a process that fails costs only time.
    """
    helpers: list[subprocess.Popen[bytes]] = []

    @cache
    def start() -> None:
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
        # In a frozen program, the executable is that program and not Python.
        if sys.executable and not getattr(sys, "frozen", False):
            with suppress(OSError):
                for first in range(min(cores - 1, len(names))):
                    share = {name: engines.parameters(name) for name in names[first :: cores - 1]}
                    helpers.append(_start_helper(share))

    try:
        if is_first_start():
            start()
        with before_compiling(start):
            yield
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()


def _start_helper(parameters: dict[str, dict[str, Any]]) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-P", "-m", __name__, json.dumps(parameters)]
    environment, silent = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, subprocess.DEVNULL
    return subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent, env=environment)


def _exercise(name: str, engine: Engine, music: Samples) -> None:
    """Indexes two copies of a piece of music, and finds them among unknown music."""
    extractor = engine.extractor()
    extractor.feed(music)
    table = build_table([1, 2], [_SECONDS] * 2, [extractor.finish()] * 2)
    clip = np.concatenate((music[SAMPLE_RATE : 6 * SAMPLE_RATE], synthesize_music(1, 3)))
    index = Index.of({name: engine}, {name: [table]})
    picker = peak_picker({"quad": load_engine("quad")})
    plays = Plays(FeatureBuffer.of(clip, picker, with_levels=True))
    WindowSearch(plays, index, (0.0, plays.features.end_s), Depth.FAR).run()
    for play, *_ in rank(plays.all, plays.all):
        match_of(play)
        picture(clip, play, index)


def _exercise_quality(philips: Engine, music: Samples) -> None:
    # This loads much of SciPy, which a catalog without that engine never needs.
    from fingerprint.quality.estimate import estimate_quality

    extractor = philips.extractor()
    extractor.feed(music)
    rows = build_table([1], [_SECONDS], [extractor.finish()]).rows
    whole = Match(1, "", {}, 0.0, _SECONDS, 0.0, _SECONDS, 1.0, 1.0, 1.0, "philips")
    noisy = (music + synthesize_music(1, _SECONDS) / 10).astype(np.float32)
    estimate_quality(noisy, whole, philips, rows)


def _wav_file() -> bytes:
    """At a rate that needs resampling."""
    data = io.BytesIO()
    with wave.open(data, "wb") as file:
        file.setparams((1, 2, 2 * SAMPLE_RATE, 0, "NONE", ""))
        music = synthesize_music(0, _SECONDS, 2 * SAMPLE_RATE)
        file.writeframes((music * 2**14).astype(np.int16).tobytes())
    return data.getvalue()


if __name__ == "__main__":
    gc.disable()
    for engine_name, chosen in json.loads(sys.argv[1]).items():
        _exercise(engine_name, load_engine(engine_name, chosen), decode(_wav_file()).samples)
