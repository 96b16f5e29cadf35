"""Ingests one recording of ten hours, and asks for a clip from its last minute."""

import tempfile
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.material.commands import peak_memory_mb
from benchmarks.material.console import print_table
from benchmarks.material.queries import WAV_RATE
from benchmarks.service.program import QUADPRINT
from fingerprint import Catalog

_LENGTH_S = 10 * 3600
_ENDING_S = 45
_CLIP_FROM_END_S = 35
_CLIP_S = 20


def measure_long_recording(wavs: Sequence[Path], work: Path, engines: Sequence[str]) -> None:
    rows = []
    with tempfile.TemporaryDirectory(dir=work) as scratch:
        recording = Path(scratch, "ten-hours.wav")
        clip = _record(wavs, recording)
        for engine in engines:
            folder = Path(scratch, engine)
            # Compiling is not part of ingest, and the command finds the kernels cached.
            Catalog(folder, engines=None if engine == "auto" else [engine]).warm_up()
            megabytes = peak_memory_mb(*QUADPRINT, "add", "--data", folder, recording)
            found = Catalog(folder).identify(clip, sample_rate=WAV_RATE).matches
            starts = (m.position - m.query_start * m.tempo_scale for m in found)
            error = next((f"{at - (_LENGTH_S - _CLIP_FROM_END_S):+.3f}" for at in starts), "missed")
            rows.append((engine, f"{megabytes:.0f}", error))
    print_table(("Ten hours in one file", "Peak memory of add, MB", "Position error, s"), rows)


def _record(wavs: Sequence[Path], target: Path) -> np.ndarray:
    """Writes the tracks end to end, and returns the clip. The ending is played nowhere else."""
    last, *others = wavs
    ending, _ = soundfile.read(last, _ENDING_S * WAV_RATE, dtype="int16", fill_value=0)
    missing = _LENGTH_S * WAV_RATE - len(ending)
    with soundfile.SoundFile(target, "w", WAV_RATE, 1, "PCM_16") as recording:
        tracks = cycle(others)
        while missing:
            samples = soundfile.read(next(tracks), dtype="int16")[0][:missing]
            recording.write(samples)
            missing -= len(samples)
        recording.write(ending)
    return ending[-_CLIP_FROM_END_S * WAV_RATE :][: _CLIP_S * WAV_RATE]
