"""The way in: any source of audio as mono samples, block by block or all at once."""

import os
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import BinaryIO, Self

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples, arrays
from fingerprint.audio.inputs import open_input
from fingerprint.audio.interrupts import interrupt_deferred
from fingerprint.audio.reading import Block, Notes, TooLongError
from fingerprint.errors import AudioError

__all__ = ["LONGEST_FILE_S", "Decoded", "Decoder", "Source", "TooLongError", "decode"]

Source = str | os.PathLike | bytes | BinaryIO | np.ndarray

LONGEST_FILE_S = 36 * 3600

# Callers pay for each block, so a file's are joined to about this length.
_YIELDED_S = 7.5


class Decoder:
    """Yields a source's audio as mono float32 blocks of some seconds, in constant memory.

    `source` is a path, the bytes of a file, an open binary file or pipe, or an array of samples,
    which needs `sample_rate`. Audio longer than `max_duration_s` raises `TooLongError`. Without
    it, files are limited to `LONGEST_FILE_S`, and pipes and arrays are not limited. A source that
    gives no audio raises `AudioError` here, and one that is damaged gives `warnings`.
    """

    def __init__(
        self,
        source: Source,
        *,
        sample_rate: int | None = None,
        max_duration_s: float | None = None,
        target_rate: int = SAMPLE_RATE,
    ) -> None:
        self.duration = 0.0
        """The seconds that have been yielded so far."""
        self.progress: float | None = 0.0
        """The share of the source that has been read, or None for a pipe."""
        self._count, self._target_rate = 0, target_rate
        self._notes = Notes(max_duration_s)
        self._samples = self._decode(source, sample_rate, target_rate)
        self._first = next(self._samples, None)
        if self._first is None:
            raise AudioError("The input holds no audio: it has no samples.")

    @property
    def tags(self) -> dict[str, str]:
        """Those of `title`, `artist`, `album` and `isrc` that the file has."""
        return self._notes.tags

    @property
    def warnings(self) -> list[str]:
        """What was wrong with the source. The list is complete after the last block."""
        return self._notes.warnings

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Samples:
        samples = next(self._samples) if self._first is None else self._first
        self._first = None
        self._count += len(samples)
        self.duration = self._count / self._target_rate
        return samples

    def close(self) -> None:
        self._first = None
        self._samples.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _decode(
        self, source: Source, sample_rate: int | None, target_rate: int
    ) -> Generator[Samples, None, None]:
        from fingerprint.audio.mono import to_mono

        count = 0
        with ExitStack() as stack:
            try:
                blocks = self._watch(self._read(source, sample_rate, stack))
                stack.callback(blocks.close)
                least = 1 if self._notes.is_live else _YIELDED_S * target_rate
                for samples in _gathered(to_mono(blocks, target_rate, self._notes), least):
                    count += len(samples)
                    self._notes.check_duration((count - 1) / target_rate)
                    yield samples
            except OSError as error:
                raise AudioError(f"The input cannot be read: {error.strerror or error}.") from error
        if self.progress is not None:
            self.progress = 1.0

    def _read(self, source: Source, sample_rate: int | None, stack: ExitStack) -> Iterator[Block]:
        if isinstance(source, np.ndarray):
            return arrays.read_blocks(source, sample_rate, self._notes)
        from fingerprint.audio import formats

        opened = open_input(source, stack)
        if opened.size is None:
            self.progress, self._notes.is_live = None, True
        elif self._notes.limit_s is None:
            self._notes.limit_s = LONGEST_FILE_S
        return formats.read_blocks(opened, self._notes)

    def _watch(self, blocks: Iterator[Block]) -> Generator[Block, None, None]:
        if self.progress is None:  # a pipe, which may keep us waiting for ever
            yield from blocks
            return
        while True:
            with interrupt_deferred():
                block = next(blocks, None)
            if block is None:
                return
            self.progress = max(self.progress, block.done or 0.0)
            yield block


def _gathered(blocks: Iterator[Samples], least: float) -> Iterator[Samples]:
    held: list[Samples] = []
    for block in blocks:
        held.append(block)
        if sum(map(len, held)) >= least:
            yield np.concatenate(held)
            held = []
    if any(map(len, held)):
        yield np.concatenate(held)


@dataclass(frozen=True)
class Decoded:
    """All of a source's audio."""

    samples: Samples
    duration: float
    warnings: list[str]
    tags: dict[str, str]


def decode(
    source: Source,
    *,
    sample_rate: int | None = None,
    max_duration_s: float | None = None,
    target_rate: int = SAMPLE_RATE,
) -> Decoded:
    """Decodes a whole source into memory. The arguments are those of `Decoder`."""
    with Decoder(
        source, sample_rate=sample_rate, max_duration_s=max_duration_s, target_rate=target_rate
    ) as decoder:
        samples = np.concatenate(list(decoder))
        return Decoded(samples, decoder.duration, decoder.warnings, decoder.tags)
