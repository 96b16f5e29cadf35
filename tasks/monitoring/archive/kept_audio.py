"""Gives a rescan a station's kept audio, at the times at which the archive has it."""

from itertools import accumulate

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.errors import AudioError
from tasks.moments import to_ms
from tasks.monitoring.audio.decoding import to_samples
from tasks.monitoring.audio.frames import unpack
from tasks.monitoring.audio.listening import is_kept
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.errors import AudioGoneError
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.pieces import Piece, pieces_between

# A decoder that starts in mid-stream needs this long to give good sound.
_LEAD_S = 0.3


def kept_audio(
    database: Database, storage: Storage, stream_id: int, start_s: float, end_s: float
) -> Samples | None:
    """None unless all of the time is kept and can be read.

    Each piece is placed at its own start, as its chunk was. Pieces that were decoded in one run
    would drift from the archive by the corrections of the station's clock.
    """
    span_ms = to_ms(start_s), to_ms(end_s)
    with database.reading() as connection:
        if not is_kept(connection, stream_id, *span_ms):
            return None
        pieces = pieces_between(connection, stream_id, *span_ms)
    samples = np.zeros(round((end_s - start_s) * SAMPLE_RATE), np.float32)
    try:
        for piece in pieces:
            _decode_into(samples, start_s, storage, piece)
    except (AudioGoneError, AudioError):
        return None
    return samples


def _decode_into(samples: Samples, start_s: float, storage: Storage, piece: Piece) -> None:
    """Decodes only the frames that are needed."""
    frames, piece_s = unpack(storage.read(piece.name)), piece.started_ms / 1000 - start_s
    times_s = list(accumulate((frame.seconds for frame in frames), initial=piece_s))
    after, end = np.searchsorted(times_s, (-_LEAD_S, len(samples) / SAMPLE_RATE)).tolist()
    first = max(after - 1, 0)
    # The last frame or two alone may give no sound, because a decoder holds them back.
    if times_s[min(end, len(frames))] - times_s[first] > _LEAD_S:
        at = round(times_s[first] * SAMPLE_RATE)
        sound = to_samples(frames[first:end])[max(-at, 0) : len(samples) - at]
        samples[max(at, 0) :][: len(sound)] = sound
