"""The way in: any source of audio as mono samples, block by block or all at once."""

import os
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import BinaryIO, Self

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples, arrays
from fingerprint.audio.choice import AudioTrack, check_audio_track
from fingerprint.audio.cursor import Cursor
from fingerprint.audio.inputs import Input, open_input, saved
from fingerprint.audio.interrupts import interrupt_deferred
from fingerprint.audio.reading import Block, Notes, TooLongError
from fingerprint.audio.tracks import all_tracks
from fingerprint.errors import AudioError
from fingerprint.results import FileTimecode

__all__ = ["LONGEST_FILE_S", "Decoded", "Decoder", "Source", "TooLongError", "decode"]

Source = str | os.PathLike | bytes | BinaryIO | np.ndarray

LONGEST_FILE_S = 36 * 3600

# Callers have a fixed cost for each block, so a file's blocks are joined to about this length.
_YIELDED_S = 7.5


class Decoder:
    """Yields a source's audio as mono float32 blocks of some seconds, in constant memory.

    `source` is a path, the bytes of a file, an open binary file or pipe, or an array of samples,
    which needs `sample_rate`. Audio longer than `max_duration_s` raises `TooLongError`. Without
    it, files are limited to `LONGEST_FILE_S`, and pipes and arrays are not limited. A source that
    gives no audio raises `AudioError` here, and one that is damaged gives `warnings`.

    `audio_track` chooses among a container's tracks, by a number from 1 or as "all", which mixes
    them. Without it the main track is read, and a warning names the others.
    """

    def __init__(
        self,
        source: Source,
        *,
        sample_rate: int | None = None,
        max_duration_s: float | None = None,
        target_rate: int = SAMPLE_RATE,
        audio_track: AudioTrack | None = None,
    ) -> None:
        self.duration = 0.0
        """The seconds that have been yielded so far."""
        self.progress: float | None = 0.0
        """The share of the source that has been read, or None for a pipe."""
        self._count, self._target_rate = 0, target_rate
        choice = check_audio_track(audio_track)
        self._notes = Notes(max_duration_s, audio_track=None if choice == "all" else choice)
        self._samples = self._decode(source, sample_rate, is_mix=choice == "all")
        self._first = next(self._samples, None)
        if self._first is None:
            raise AudioError("The input holds no audio: it has no samples.")

    @property
    def tags(self) -> dict[str, str]:
        """Those of `title`, `artist`, `album` and `isrc` that the file has."""
        return self._notes.tags

    @property
    def timecode(self) -> FileTimecode | None:
        """The frame rate and the start that the file states, if it states either."""
        return self._notes.timecode

    @property
    def warnings(self) -> list[str]:
        """What was wrong with the source. The list is complete after the last block."""
        return self._notes.warnings

    def is_same_as(self, audio_track: AudioTrack | None) -> bool:
        """For a decoder that reads the main track: whether `audio_track` means the same audio."""
        notes = self._notes
        return (
            notes.track_count == 1
            if audio_track == "all"
            else audio_track in (None, notes.track_read)
        )

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Samples:
        samples = next(self._samples) if self._first is None else self._first
        self._first = None
        self._count += len(samples)
        self.duration = self._count / self._target_rate
        return samples

    def read_all(self) -> "Decoded":
        return Decoded(np.concatenate(list(self)), self.duration, self.warnings, self.tags)

    def close(self) -> None:
        self._first = None
        self._samples.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _decode(
        self, source: Source, sample_rate: int | None, *, is_mix: bool
    ) -> Generator[Samples, None, None]:
        count, notes = 0, self._notes
        with ExitStack() as stack:
            try:
                if isinstance(source, np.ndarray):
                    mono = self._mono(arrays.read_blocks(source, sample_rate, notes), notes, stack)
                else:
                    mono = self._read(open_input(source, stack), stack, is_mix=is_mix)
                least = 1 if notes.is_live else _YIELDED_S * self._target_rate
                for samples in _gathered(mono, least):
                    count += len(samples)
                    notes.check_track()
                    notes.check_duration((count - 1) / self._target_rate)
                    yield samples
            except OSError as error:
                raise AudioError(f"The input cannot be read: {error.strerror or error}.") from error
        if self.progress is not None:
            self.progress = 1.0

    def _read(self, opened: Input, stack: ExitStack, *, is_mix: bool) -> Iterator[Samples]:
        from fingerprint.audio import formats

        def read(source: Input, notes: Notes) -> Iterator[Samples]:
            return self._mono(formats.read_blocks(source, notes), notes, stack)

        if opened.is_fingerprint:
            raise AudioError("The input is a fingerprint file, and this needs the audio itself.")
        # Each track of a mix has a reader of its own, and a pipe can feed only one.
        if opened.size is None and is_mix:
            cursor = Cursor(opened)
            opened = saved(cursor.chunks(cursor.spans_until(None)), stack)
        if opened.size is None:
            self.progress, self._notes.is_live = None, True
        elif self._notes.limit_s is None:
            self._notes.limit_s = LONGEST_FILE_S
        if is_mix:
            return all_tracks(lambda notes: read(opened.independent(), notes), self._notes)
        return read(opened, self._notes)

    def _mono(self, blocks: Iterator[Block], notes: Notes, stack: ExitStack) -> Iterator[Samples]:
        from fingerprint.audio.mono import to_mono

        return to_mono(stack.enter_context(closing(self._watch(blocks))), self._target_rate, notes)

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
    audio_track: AudioTrack | None = None,
) -> Decoded:
    """Decodes a whole source into memory. The arguments are those of `Decoder`."""
    with Decoder(
        source,
        sample_rate=sample_rate,
        max_duration_s=max_duration_s,
        target_rate=target_rate,
        audio_track=audio_track,
    ) as decoder:
        return decoder.read_all()
