"""What a station broadcasts: known and unknown audio in a row, encoded by Debian's ffmpeg."""

import struct
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import numpy as np

from fingerprint.audio import Samples
from fingerprint.signal.synthesis import synthesize_music

RATE = 16_000

MP3_BITS_PER_S = 128_000
_STEP_S = 0.25


@dataclass(frozen=True)
class Item:
    """Mono at `RATE`. `name` is its track's in the catalog, or None if it is unknown there."""

    samples: Samples
    name: str | None = None


@dataclass(frozen=True)
class Airing:
    name: str
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Chunk:
    """Bytes that are on air by `end_s`. Whoever joins here must first be sent `header`."""

    end_s: float
    data: bytes
    header: bytes = b""


def song(seed: int, seconds: float) -> Item:
    return Item(synthesize_music(seed, seconds, RATE), f"song {seed}")


def unknown(seed: int, seconds: float) -> Item:
    return Item(synthesize_music(1_000_000 + seed, seconds, RATE))


def airings(programme: Sequence[Item]) -> list[Airing]:
    """The plays that a monitor should find."""
    ends = accumulate(len(item.samples) / RATE for item in programme)
    return [
        Airing(item.name, end_s - len(item.samples) / RATE, end_s)
        for item, end_s in zip(programme, ends, strict=True)
        if item.name
    ]


def encode(programme: Sequence[Item], options: str, target: Path | str = "-") -> bytes:
    """`options` are ffmpeg's for the output, and name its format."""
    samples = np.concatenate([item.samples for item in programme]).astype("<f4")
    command = f"ffmpeg -v error -f f32le -ar {RATE} -i - {options}".split()
    done = subprocess.run([*command, target], input=samples.tobytes(), capture_output=True)
    if done.returncode:
        raise RuntimeError(f"ffmpeg failed: {done.stderr.decode(errors='replace')}")
    return done.stdout


def as_mp3(programme: Sequence[Item]) -> list[Chunk]:
    """Stereo at 44.1 kHz and 128 kb/s, in chunks that take no notice of frames."""
    options = f"-ar 44100 -ac 2 -b:a {MP3_BITS_PER_S} -compression_level 9 -id3v2_version 0 -f mp3"
    data, size = encode(programme, options), round(_STEP_S * MP3_BITS_PER_S / 8)
    starts = range(0, len(data), size)
    return [Chunk(count * _STEP_S, data[at : at + size]) for count, at in enumerate(starts, 1)]


def as_chained_ogg(programme: Sequence[Item]) -> list[Chunk]:
    """Vorbis, with a new link for each item. Neighbours differ in rate and quality."""
    chunks: list[Chunk] = []
    for number, item in enumerate(programme):
        rate, quality = ((44_100, 2), (32_000, 4))[number % 2]
        options = f"-ar {rate} -c:a libvorbis -q:a {quality} -page_duration {_STEP_S * 1e6:.0f}"
        data, start_s = encode([item], f"{options} -f ogg"), chunks[-1].end_s if chunks else 0.0
        at, header = 0, b""
        while at < len(data):
            samples, count = struct.unpack_from("<6xq12xB", data, at)
            page = data[at : (at := at + 27 + count + sum(data[at + 27 : at + 27 + count]))]
            chunks.append(Chunk(start_s + max(0, samples) / rate, page, header))
            header += page if samples <= 0 else b""
    return chunks


def as_hls(programme: Sequence[Item], folder: Path, segment_s: float, kind: str = "mpegts") -> Path:
    """Writes AAC segments, as `mpegts` or `fmp4`, to a new folder. Returns their playlist."""
    folder.mkdir(parents=True)
    options = f"-ar 44100 -c:a aac -aac_coder fast -b:a 64k -f hls -hls_time {segment_s}"
    encode(programme, f"{options} -hls_list_size 0 -hls_segment_type {kind}", folder / "all.m3u8")
    return folder / "all.m3u8"
