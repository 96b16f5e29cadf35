"""Loads and compiles all that a job can need, so that processes forked later share it."""

import io
import wave
from importlib import import_module

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import decode
from fingerprint.catalog.engines import Engines, installed
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.engines.protocol import Candidate
from fingerprint.engines.table import build_table
from fingerprint.matching import search
from fingerprint.matching.picture import picture
from fingerprint.quality.estimate import estimate_quality
from fingerprint.signal.synthesis import synthesize_music

# Scanning uses the kernels of the engines and of the picture, and has none of its own.
_LOADED_ON_DEMAND = ("av", "soundfile", "fingerprint.catalog.ingest", "fingerprint.scan.stream")
_SECONDS = 4


def warm_up(snapshot: Snapshot) -> None:
    for name in _LOADED_ON_DEMAND:
        import_module(name)
    engines, _ = installed(snapshot.manifest, snapshot.manifest.engines)
    search.warm_up(engines)
    _describe_a_match(decode(_wav_file()).samples, engines)
    for name in snapshot.coverage:
        snapshot.tables(name)


def _wav_file() -> bytes:
    """At a rate that needs resampling."""
    data = io.BytesIO()
    with wave.open(data, "wb") as file:
        file.setparams((1, 2, 2 * SAMPLE_RATE, 0, "NONE", ""))
        music = synthesize_music(0, _SECONDS, 2 * SAMPLE_RATE)
        file.writeframes((music * 2**14).astype(np.int16).tobytes())
    return data.getvalue()


def _describe_a_match(samples: Samples, engines: Engines) -> None:
    tables = {}
    for name, engine in engines.items():
        extractor = engine.extractor()
        extractor.feed(samples)
        tables[name] = build_table([1], [_SECONDS], [extractor.finish()])
    whole = Candidate(1, 0.0, 0.0, float(_SECONDS), 1.0, 1.0, 1.0)
    picture(samples, whole, engines, lambda name: [tables[name]])
    if "philips" in tables:
        estimate_quality(samples, whole, engines["philips"], tables["philips"].rows)
