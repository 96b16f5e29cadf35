"""A DJ mix: plays of 30 to 90 s with drifting tempo, EQ and crossfades, a quarter unknown."""

import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import scipy.fft
import soundfile
import soxr
from numpy.typing import NDArray

from benchmarks.accuracy.timeline.recordings import (
    RATE,
    Airing,
    at_level,
    excerpt,
    load,
    save,
    unknown_tracks,
)
from fingerprint.audio import Samples

_MOST_CHANGE = 0.12
_LONGEST_FADE_S = 10

# For each sample of a play, the sample of the track that it comes from.
Warp = NDArray[np.float64]


def make_mix(corpus: Path, target: Path, plays: int, rng: np.random.Generator) -> None:
    known, unknown = sorted((corpus / "catalog").iterdir()), unknown_tracks(corpus)
    chosen = [known[i] for i in rng.permutation(len(known))[: plays - plays // 4]]
    chosen += [unknown[i] for i in rng.permutation(len(unknown))[: plays // 4]]
    log: list[Airing] = []
    save(target, _mix([chosen[i] for i in rng.permutation(len(chosen))], log, rng), log)


def _mix(tracks: Sequence[Path], log: list[Airing], rng: np.random.Generator) -> Iterator[Samples]:
    tail, written = np.zeros(0, np.float32), 0
    for track in tracks:
        music = load(track)
        longest_s = min(90, len(music) / RATE / (1 + _MOST_CHANGE) - 2)
        warp = _drifting_warp(rng.uniform(30, longest_s), rng)
        piece, position = excerpt(music, warp[-1] / RATE + 1, rng)
        kind = rng.choice(list(_PLAYERS), p=(0.5, 0.25, 0.25))
        play = at_level(_equalise(_PLAYERS[kind](piece, warp), rng), rng.uniform(-3, 3))
        if track.parent.name == "catalog":
            log.append(
                Airing(track.name, kind, written / RATE, (written + len(play)) / RATE, position)
            )
        play[: len(tail)] = play[: len(tail)] * _fade_in(len(tail)) + tail
        solo = len(play) - int(rng.uniform(0, _LONGEST_FADE_S) * RATE)
        tail = play[solo:] * _fade_in(len(play) - solo)[::-1]
        written += solo
        yield play[:solo]
    yield tail


def _drifting_warp(seconds: float, rng: np.random.Generator) -> Warp:
    """The tempo starts anywhere in its range, and every 20 s heads for a value up to 2% away."""
    knots = np.arange(0, seconds + 20, 20) * RATE
    changes = (
        rng.uniform(-_MOST_CHANGE, _MOST_CHANGE) + rng.uniform(-0.02, 0.02, len(knots)).cumsum()
    )
    tempo = 1 + changes.clip(-_MOST_CHANGE, _MOST_CHANGE)
    return np.interp(np.arange(round(seconds * RATE)), knots, tempo).cumsum()


def _turntable(music: Samples, warp: Warp) -> Samples:
    fine = soxr.resample(music, RATE, 4 * RATE)
    return np.interp(4 * warp, np.arange(len(fine)), fine).astype(np.float32)


def _phase_vocoder(music: Samples, warp: Warp) -> Samples:
    with tempfile.TemporaryDirectory() as scratch:
        source, target, keys = (Path(scratch, name) for name in ("in.wav", "out.wav", "map.txt"))
        soundfile.write(source, at_level(music[: round(warp[-1])]), RATE)
        keys.write_text(
            "".join(f"{warp[i]:.0f} {i}\n" for i in range(RATE, len(warp) - RATE, RATE))
        )
        options = ["-q", "--timemap", str(keys), "--duration", str(len(warp) / RATE)]
        subprocess.run(["rubberband", *options, source, target], check=True, capture_output=True)
        return soundfile.read(target, dtype="float32")[0]


def _overlap_add(music: Samples, warp: Warp) -> Samples:
    """WSOLA: each grain is taken from where, nearby, it best continues the one before."""
    hop, reach = round(0.03 * RATE), round(0.01 * RATE)
    window = np.hanning(2 * hop + 1)[:-1].astype(np.float32)
    music = np.pad(music, (reach, 0))
    played, taken = np.zeros(len(warp) + 2 * hop, np.float32), reach
    for first in range(0, len(warp), hop):
        nearby = music[int(warp[first]) :][: hop + 2 * reach]
        likeness = np.correlate(nearby, music[taken + hop : taken + 2 * hop])
        taken = int(warp[first]) + int(likeness.argmax())
        played[first : first + 2 * hop] += window * music[taken : taken + 2 * hop]
    return played[: len(warp)]


def _equalise(music: Samples, rng: np.random.Generator) -> Samples:
    """Bass, middle and treble, each from 12 dB down to 6 dB up."""
    size = scipy.fft.next_fast_len(len(music), real=True)
    octaves = np.log2(np.maximum(scipy.fft.rfftfreq(size, 1 / RATE), 1))
    decibels = np.interp(octaves, np.log2([150, 1000, 4000]), rng.uniform(-12, 6, 3))
    gains = (10 ** (decibels / 20)).astype(np.float32)
    return scipy.fft.irfft(scipy.fft.rfft(music, size) * gains, size)[: len(music)]


def _fade_in(count: int) -> Samples:
    return np.sin(np.linspace(0, np.pi / 2, count, dtype=np.float32))


_PLAYERS = {"speed": _turntable, "phase vocoder": _phase_vocoder, "overlap-add": _overlap_add}
