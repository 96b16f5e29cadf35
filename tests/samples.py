"""The files that the manual's examples name, made from synthetic music."""

import io
from functools import cache

import numpy as np
import soundfile

from fingerprint import Catalog
from fingerprint.signal.synthesis import synthesize_music
from tests.films import write_film

RATE = 16_000
SEEDS = {"battle.ogg": 11, "harbour.flac": 12, "nocturne.mp3": 13}
SHEET = """\
file,title,artist
battle.ogg,Battle,The Examples
harbour.flac,Harbour,The Examples
nocturne.mp3,Nocturne,The Examples
"""


def _music(seed, seconds, **changes):
    return synthesize_music(seed, seconds, RATE, **changes)


def encode(samples, name):
    file = io.BytesIO()
    soundfile.write(file, samples, RATE, format=name.rpartition(".")[2].upper())
    return file.getvalue()


@cache
def sample_files():
    """Each file's path and content."""
    tracks = {name: _music(seed, 40) for name, seed in SEEDS.items()}
    audio = {f"music/{name}": samples for name, samples in tracks.items()} | {
        "new.flac": _music(14, 20),
        "clip.mp3": _music(SEEDS["battle.ogg"], 10, start_s=12, tempo=1.08),
        "copy.mp3": tracks["harbour.flac"][5 * RATE : 15 * RATE],
        "mix.mp3": np.concatenate([tracks[n][: 25 * RATE] for n in ("battle.ogg", "nocturne.mp3")]),
    }
    files = {name: encode(samples, name) for name, samples in audio.items()}
    return files | {"tracks.csv": SHEET.encode()}


def write_episode(folder):
    """A video with Battle from 2 to 22 s, cut once at 12 s, and Nocturne from 30 to 42 s."""
    battle, nocturne = (_music(SEEDS[name], 40) for name in ("battle.ogg", "nocturne.mp3"))
    sound = np.zeros(45 * RATE)
    for track, start, position, seconds in (
        (battle, 2, 0, 10),
        (battle, 12, 28, 10),
        (nocturne, 30, 5, 12),
    ):
        sound[start * RATE : (start + seconds) * RATE] = track[position * RATE :][: seconds * RATE]
    write_film(folder / "episode.mov", sound, RATE)


def write_samples(folder):
    """Also makes `quadprint-data`, a catalog in which the three tracks are 1, 2 and 3."""
    (folder / "music").mkdir(parents=True)
    for name, content in sample_files().items():
        (folder / name).write_bytes(content)
    with Catalog(folder / "quadprint-data") as catalog:
        for name in SEEDS:
            title = name.partition(".")[0].title()
            catalog.add(folder / "music" / name, metadata={"title": title})
    return folder
