"""Tells a fingerprint file from audio by its first bytes."""

import io
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from fingerprint.audio.choice import AudioTrack
from fingerprint.audio.decoder import Decoder, Source
from fingerprint.audio.inputs import Input, open_input
from fingerprint.audio.reading import Notes
from fingerprint.errors import AudioError, InvalidArgumentError, LimitError
from fingerprint.qfp.format import MOST_BYTES, FingerprintFile


@contextmanager
def open_source(
    source: Source,
    *,
    sample_rate: int | None = None,
    max_duration_s: float | None = None,
    audio_track: AudioTrack | None = None,
) -> Iterator[Decoder | FingerprintFile]:
    """The arguments are those of `Decoder`."""
    with ExitStack() as stack:
        try:
            opened: Any = source if isinstance(source, np.ndarray) else open_input(source, stack)
            is_fingerprint = isinstance(opened, Input) and opened.is_fingerprint
            data = _read(opened) if is_fingerprint else None
        except OSError as error:
            raise AudioError(f"The input cannot be read: {error.strerror or error}.") from error
        if data is None:
            options: dict[str, Any] = {"max_duration_s": max_duration_s, "audio_track": audio_track}
            yield stack.enter_context(Decoder(opened, sample_rate=sample_rate, **options))
            return
    if audio_track not in (None, 1, "all"):
        raise InvalidArgumentError(
            "A fingerprint file holds one audio track. Give audio_track when the file is made."
        )
    file = FingerprintFile(data)
    Notes(max_duration_s).check_duration(file.duration - 0.001)
    yield file


def _read(opened: Input) -> bytes:
    reader, data = opened.nameless(), io.BytesIO()
    while max(opened.size or 0, data.tell()) <= MOST_BYTES:
        if not data.write(reader.read(1 << 20)):
            opened.check()
            return data.getvalue()
    raise LimitError(f"A fingerprint file may have {MOST_BYTES:,} bytes.")
