"""Loads and compiles all that a job can need, so that processes forked later share it."""

import io
import wave
from importlib import import_module

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import decode
from fingerprint.catalog.engines import installed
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
from fingerprint.signal.synthesis import synthesize_music

_LOADED_ON_DEMAND = ("av", "soundfile", "fingerprint.ingest", "fingerprint.search.scan")
_SECONDS = 8


def warm_up(snapshot: Snapshot) -> None:
    for name in _LOADED_ON_DEMAND:
        import_module(name)
    engines, _ = installed(snapshot.manifest, snapshot.manifest.engines)
    # One at a time, since any of them may be a track's only verifier.
    music = decode(_wav_file()).samples
    for name, engine in engines.items():
        _exercise(name, engine, music)
    for name in snapshot.coverage:
        snapshot.tables(name)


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
