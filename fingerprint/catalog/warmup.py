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
from fingerprint.engines.protocol import Engine, Turn
from fingerprint.engines.table import build_table
from fingerprint.matching.candidates import Candidate
from fingerprint.matching.index import Index, stream_hearing
from fingerprint.matching.picture import picture
from fingerprint.matching.plays import Plays
from fingerprint.matching.rivals import is_outdone
from fingerprint.matching.search import search
from fingerprint.quality.estimate import estimate_quality
from fingerprint.signal.synthesis import synthesize_music

# Scanning uses the kernels of the matching, and has none of its own.
_LOADED_ON_DEMAND = ("av", "soundfile", "fingerprint.catalog.ingest", "fingerprint.scan.stream")
_SECONDS = 8


def warm_up(snapshot: Snapshot) -> None:
    for name in _LOADED_ON_DEMAND:
        import_module(name)
    engines, _ = installed(snapshot.manifest, snapshot.manifest.engines)
    # One at a time, since any of them may be a track's only witness.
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
    plays = Plays(stream_hearing({"quad": load_engine("quad")}, _SECONDS))
    plays.hearing.feed(clip, last=True)
    search(plays, index, (0.0, plays.hearing.end_s), Turn.FAR)
    for play in plays.all:
        is_outdone(play, plays.all)
        picture(clip, Candidate.of(play), index)
        if name == "philips":
            estimate_quality(clip, Candidate.of(play), engine, table.rows_of(0))


def _wav_file() -> bytes:
    """At a rate that needs resampling."""
    data = io.BytesIO()
    with wave.open(data, "wb") as file:
        file.setparams((1, 2, 2 * SAMPLE_RATE, 0, "NONE", ""))
        music = synthesize_music(0, _SECONDS, 2 * SAMPLE_RATE)
        file.writeframes((music * 2**14).astype(np.int16).tobytes())
    return data.getvalue()
