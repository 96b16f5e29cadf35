"""The corpus's families of queries, and how SoX or Rubber Band renders each from an excerpt."""

from dataclasses import dataclass
from math import log2
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.material.commands import run
from fingerprint.evaluation.noise import mix_at_snr, pink

RATE = 44_100

_FACTORS = [round(0.70 + 0.05 * step, 2) for step in range(13)]
_FAR_PITCH = [0.5, 0.6, 1.4, 1.5, 1.6, 1.8, 2.0]
_FAR_TEMPO = [0.5, 0.6, 0.667, 1.43, 1.6, 2.0]
_EFFECTS = {
    "bandpass": "band 2000",
    "chorus": "chorus 0.7 0.9 55 0.4 0.25 2 -t",
    "echo": "echo 0.8 0.9 500 0.3",
    "flanger": "flanger",
    "tremolo": "tremolo 8",
}
_ROOM = "highpass 250 lowpass 5000 reverb 70 50 80 overdrive 6"
_ENCODINGS = {".ogg": "-C 3", ".mp3": "-C 32", ".gsm.wav": "-r 8000 -e gsm-full-rate"}


@dataclass(frozen=True)
class Recipe:
    """How one query is made. `noise` is white, pink or speech."""

    family: str
    seconds: float
    tempo: float = 1.0
    pitch: float = 1.0
    effect: str = ""
    noise: str = ""
    snr_db: float = 0.0
    suffix: str = ".ogg"
    phase_vocoder: bool = False


def known_recipes(turn: int) -> list[Recipe]:
    """One query of each family. `turn` walks through the scale factors from track to track.

    The recipes draw their noise from one generator in this order, so new ones go last.
    """
    factor = _FACTORS[turn % len(_FACTORS)]
    other = _FACTORS[(turn * 5 + turn // len(_FACTORS) + 3) % len(_FACTORS)]
    recipes = [Recipe("clean-20s", 20), Recipe("clean-3s", 3.3), Recipe("clean-1.5s", 1.5)]
    for seconds in (20, 10, 5):
        recipes += [
            Recipe(f"speed-{seconds}s", seconds, tempo=factor, pitch=factor),
            Recipe(f"tempo-{seconds}s", seconds, tempo=factor),
            Recipe(f"pitch-{seconds}s", seconds, pitch=factor),
        ]
    return [
        *recipes,
        *(Recipe(f"{name}-20s", 20, effect=effect) for name, effect in _EFFECTS.items()),
        Recipe("gsm-20s", 20, suffix=".gsm.wav"),
        Recipe("mp3-32k-5s", 5, suffix=".mp3"),
        Recipe("both-20s", 20, tempo=factor, pitch=other),
        Recipe("farpitch-10s", 10, pitch=_FAR_PITCH[turn % len(_FAR_PITCH)]),
        Recipe("fartempo-10s", 10, tempo=_FAR_TEMPO[turn % len(_FAR_TEMPO)]),
        Recipe("white0dB-10s", 10, noise="white", snr_db=0),
        Recipe("speed-white5dB-15s", 15, tempo=factor, pitch=factor, noise="white", snr_db=5),
        Recipe("room-10s", 10, effect=_ROOM, noise="pink", snr_db=0),
        Recipe("voiceover-10s", 10, noise="speech", snr_db=-10),
        Recipe("rubberband-10s", 10, tempo=factor, pitch=other, phase_vocoder=True),
    ]


def unknown_recipes(turn: int) -> list[Recipe]:
    factor = _FACTORS[turn % len(_FACTORS)]
    return [
        Recipe("unknown-20s", 20),
        Recipe("unknown-speed-10s", 10, tempo=factor, pitch=factor),
        Recipe("unknown-5s", 5),
        Recipe("unknown-1.5s", 1.5),
    ]


def render(
    excerpt: Path, recipe: Recipe, rng: np.random.Generator, speech: Path, target: Path
) -> None:
    stage = excerpt.with_name("stage.wav")
    head = f"trim 0 {recipe.seconds * recipe.tempo + 1}"
    tail = f"{recipe.effect} trim 0 {recipe.seconds}"
    if recipe.phase_vocoder:
        stretched = excerpt.with_name("stretched.wav")
        run("sox", "-R", excerpt, stage, *head.split())
        run("rubberband", "-q", "-T", recipe.tempo, "-f", recipe.pitch, stage, stretched)
        run("sox", "-R", stretched, stage, *tail.split())
    else:
        run(
            "sox",
            "-R",
            excerpt,
            stage,
            *f"{head} {scaling(recipe.tempo, recipe.pitch)} {tail}".split(),
        )
    if recipe.noise:
        _add_noise(stage, recipe, rng, speech)
    encode(stage, target, recipe.suffix)


def encode(source: Path, target: Path, suffix: str = ".ogg") -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    run("sox", "-R", source, *_ENCODINGS[suffix].split(), target)


def cut_speech(speech: Path, frames: int, rng: np.random.Generator) -> np.ndarray:
    start = int(rng.integers(soundfile.info(speech).frames - frames))
    return soundfile.read(speech, frames=frames, start=start)[0]


def scaling(tempo: float, pitch: float) -> str:
    """SoX's effects for these factors."""
    if tempo == pitch:
        return f"speed {tempo} rate {RATE}" if tempo != 1 else ""
    faster = f"tempo {tempo}" if tempo != 1 else ""
    higher = f"pitch {1200 * log2(pitch):.2f}" if pitch != 1 else ""
    return f"{faster} {higher}"


def _add_noise(path: Path, recipe: Recipe, rng: np.random.Generator, speech: Path) -> None:
    music, _ = soundfile.read(path)
    noise = rng.standard_normal(len(music))
    if recipe.noise == "pink":
        noise = pink(noise, RATE)
    elif recipe.noise == "speech":
        noise = cut_speech(speech, len(music), rng)
    mixed = mix_at_snr(music, noise, recipe.snr_db)
    soundfile.write(path, mixed * 0.8 / np.abs(mixed).max(), RATE)
