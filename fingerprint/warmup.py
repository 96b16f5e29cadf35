"""Loads and compiles all that a job can need, so that processes forked later share it.

numba compiles on one core. So if kernels are missing, each engine but the first gets a process of
its own, which runs this module and leaves that engine's kernels in the cache.
"""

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

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import decode
from fingerprint.catalog.engines import Engines, installed
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.engines import load_engine
from fingerprint.engines.protocol import Engine
from fingerprint.engines.table import build_table
from fingerprint.parameters import Depth
from fingerprint.quality.estimate import estimate_quality
from fingerprint.search.index import Index, peak_picker
from fingerprint.search.matches import match_of
from fingerprint.search.picture import picture
from fingerprint.search.plays import Plays
from fingerprint.search.ranking import rank
from fingerprint.search.window import WindowSearch
from fingerprint.signal.features import FeatureBuffer
from fingerprint.signal.kernels import before_compiling
from fingerprint.signal.synthesis import synthesize_music

_LOADED_ON_DEMAND = ("av", "soundfile", "fingerprint.ingest", "fingerprint.search.scan")
_SECONDS = 8


def warm_up(snapshot: Snapshot) -> None:
    for name in _LOADED_ON_DEMAND:
        import_module(name)
    engines, _ = installed(snapshot.manifest, snapshot.manifest.engines)
    # The other engines' searches need some of the landmark engine's kernels, so those come first.
    names = sorted(engines, key=lambda name: name != "landmark")
    with _helped(engines, names[1:]):
        music = decode(_wav_file()).samples
        # One at a time, since any of them may be a track's only verifier.
        for name in names:
            _exercise(name, engines[name], music)
    for name in snapshot.coverage:
        snapshot.tables(name)


@contextmanager
def _helped(engines: Engines, names: list[str]) -> Iterator[None]:
    """Starts a process for each of these engines, once a kernel has to be compiled.

    The caller still exercises every engine, so a process that fails costs only time.
    """
    helpers: list[subprocess.Popen[bytes]] = []

    @cache
    def start() -> None:
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
        # In a frozen program, the executable is that program and not Python.
        if cores == 1 or not sys.executable or getattr(sys, "frozen", False):
            return
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        silent = subprocess.DEVNULL
        for name in names:
            command = [
                sys.executable,
                "-P",
                "-m",
                __name__,
                name,
                json.dumps(engines.parameters(name)),
            ]
            with suppress(OSError):
                helpers.append(
                    subprocess.Popen(
                        command, stdin=silent, stdout=silent, stderr=silent, env=environment
                    )
                )

    try:
        with before_compiling(start):
            yield
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()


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
        match = match_of(play, [])
        picture(clip, play, index)
        if name == "philips":
            estimate_quality(clip, match, engine, table.rows_of(0))


def _wav_file() -> bytes:
    """At a rate that needs resampling."""
    data = io.BytesIO()
    with wave.open(data, "wb") as file:
        file.setparams((1, 2, 2 * SAMPLE_RATE, 0, "NONE", ""))
        music = synthesize_music(0, _SECONDS, 2 * SAMPLE_RATE)
        file.writeframes((music * 2**14).astype(np.int16).tobytes())
    return data.getvalue()


if __name__ == "__main__":
    engine_name, parameters = sys.argv[1:]
    _exercise(
        engine_name, load_engine(engine_name, json.loads(parameters)), decode(_wav_file()).samples
    )
