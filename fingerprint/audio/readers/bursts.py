"""Finds AC-3 and DTS that are stored as if they were 16-bit stereo, as on S/PDIF or a DTS CD.

Any lossless format can hold them, so they are told from the samples.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from fingerprint.audio.inputs import piped
from fingerprint.audio.readers import with_ffmpeg
from fingerprint.audio.reading import Block, Notes

# The sync words of IEC 61937, and of DTS in 14 and in 16 bits, as little-endian samples.
_SYNC_WORDS = (
    ("spdif", re.compile(rb"\x72\xf8\x1f\x4e")),
    ("dts", re.compile(rb"\xff\x1f\x00\xe8[\xf0-\xff]\x07")),
    ("dts", re.compile(rb"\xfe\x7f\x01\x80.[\xfc-\xff]", re.DOTALL)),
)
_LOWEST_RATE = 32_000
_FRAMES_LOOKED_AT = 13_000  # two of the longest bursts, which are those of E-AC-3


def unpacked(blocks: Iterator[Block], notes: Notes) -> Iterator[Block]:
    """The same blocks, unless their first sound is such bursts."""
    held: list[Block] = []
    for block in blocks:
        channels = block.channels
        if not block.is_bounded or len(channels) != 2 or block.rate < _LOWEST_RATE:
            yield from (*held, block)
            yield from blocks
            return
        if not held and not channels[:, :1].any():
            silent = _leading_silence(channels)
            yield block._replace(channels=channels[:, :silent])
            block = block._replace(channels=channels[:, silent:])
        held += [block] if block.channels.size else []
        if sum(each.channels.shape[1] for each in held) >= _FRAMES_LOOKED_AT:
            break
    start = b"".join(_words(block.channels[:, :_FRAMES_LOOKED_AT]) for block in held)
    format = next((name for name, sync in _SYNC_WORDS if len(sync.findall(start)) > 1), None)
    yield from _decoded(chain(held, blocks), format, notes) if format else chain(held, blocks)


def _leading_silence(channels: np.ndarray) -> int:
    for start in range(0, channels.shape[1], 4096):
        sounding = np.flatnonzero(channels[:, start : start + 4096].any(axis=0))
        if len(sounding):
            return start + int(sounding[0])
    return channels.shape[1]


def _words(channels: np.ndarray) -> bytes:
    return (channels.T * np.float32(1 << 15)).astype("<i2").tobytes()


def _decoded(blocks: Iterable[Block], format: str, notes: Notes) -> Iterator[Block]:
    done = None

    def words() -> Iterator[bytes]:
        nonlocal done
        for block in blocks:
            done = block.done
            yield _words(block.channels)

    for block in with_ffmpeg(piped(words()), notes, format=format):
        yield block._replace(done=done)
