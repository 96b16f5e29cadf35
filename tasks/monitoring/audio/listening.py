"""What was on air during a play or any other time, as a file that a browser can play."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from sqlalchemy import Connection

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.errors import AudioError, LimitError
from tasks.monitoring.audio.frames import Frame, is_adts, seconds_of, unpack
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.errors import AudioGoneError
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.pieces import Piece, pieces_between
from tasks.monitoring.history.plays import play_row
from tasks.monitoring.history.streams import stream_row

LONGEST_LISTEN_MS = 3_600_000
LONGEST_PERIOD_MS = 3 * LONGEST_LISTEN_MS

_DELETED = "No audio of that time is kept (keep_audio_days, max_kept_audio_mb)."
_MISSING = (
    "The audio should still be kept, but its files are missing or damaged. "
    "A backup does not include the stations' audio."
)
_SLACK_MS = 500
_RATE, _BITS_PER_S = 44_100, 128_000


@dataclass(frozen=True)
class AudioType:
    suffix: str
    media_type: str


MP3, AAC = AudioType(".mp3", "audio/mpeg"), AudioType(".aac", "audio/aac")


def write_play_audio(
    database: Database, storage: Storage, play_id: str, file: BinaryIO
) -> AudioType:
    """As `write_audio`, for the play's first hour."""
    with database.reading() as connection:
        play = play_row(connection, play_id)
    to_ms = min(play["ended_ms"], play["started_ms"] + LONGEST_LISTEN_MS)
    return write_audio(database, storage, play["stream_id"], play["started_ms"], to_ms, file)


def write_audio(
    database: Database, storage: Storage, stream_id: int, from_ms: int, to_ms: int, file: BinaryIO
) -> AudioType:
    """Writes what is kept of a station's time to an empty, seekable file, less any outage.

    MP3 and AAC are copied as the station sent them. Anything else is encoded as MP3, because not
    every browser plays Ogg, and few play a chain of it.
    """
    if to_ms - from_ms > LONGEST_PERIOD_MS:
        hours = LONGEST_PERIOD_MS // 3_600_000
        raise LimitError(f"A station's audio is given for at most {hours} hours at a time.")
    span = from_ms, to_ms
    with database.reading() as connection:
        kept = pieces_between(connection, stream_row(connection, stream_id).id, *span)
    kinds = set()
    for frame in _frames_within(storage, kept, *span):
        kinds.add((_type_of(frame), frame.coding.sample_rate, frame.coding.channels))
        file.write(frame.data)
    if not kinds:
        raise AudioGoneError(_MISSING if kept else _DELETED)
    if len(kinds) == 1 and (as_sent := kinds.pop()[0]):
        return as_sent
    file.seek(0)
    file.truncate()
    _encode(_frames_within(storage, kept, *span), file)
    return MP3


def is_kept(connection: Connection, stream_id: int, from_ms: int, to_ms: int) -> bool:
    """Whether the pieces of a station have all of this time."""
    kept = pieces_between(connection, stream_id, from_ms, to_ms)
    kept_ms = sum(min(each.ended_ms, to_ms) - max(each.started_ms, from_ms) for each in kept)
    return bool(kept) and kept_ms >= to_ms - from_ms - _SLACK_MS


def samples_between(
    database: Database, storage: Storage, stream_id: int, from_ms: int, to_ms: int
) -> Samples:
    """Decodes up to a few minutes of a station. Fails unless all of that audio is still kept."""
    from tasks.monitoring.audio.decoding import to_samples

    with database.reading() as connection:
        if not is_kept(connection, stream_id, from_ms, to_ms):
            raise AudioGoneError(_DELETED)
        kept = pieces_between(connection, stream_id, from_ms, to_ms)
    pieces = [unpack(storage.read(each.name)) for each in kept]
    decoded = to_samples([frame for frames in pieces for frame in frames])
    early = (from_ms - kept[0].started_ms) * SAMPLE_RATE // 1000
    count = (to_ms - from_ms) * SAMPLE_RATE // 1000
    return np.pad(decoded[max(early, 0) :], (max(-early, 0), count))[:count]


def _frames_within(
    storage: Storage, kept: list[Piece], from_ms: int, to_ms: int
) -> Iterator[Frame]:
    for piece in kept:
        with suppress(AudioGoneError, AudioError):
            frames, at_ms = unpack(storage.read(piece.name)), float(piece.started_ms)
            ms_per_s = (piece.ended_ms - piece.started_ms) / seconds_of(frames)
            for frame in frames:
                if from_ms - frame.seconds * ms_per_s <= at_ms < to_ms:
                    yield frame
                at_ms += frame.seconds * ms_per_s


def _type_of(frame: Frame) -> AudioType | None:
    if frame.coding.codec == "aac" and is_adts(frame.data):
        return AAC
    return MP3 if frame.coding.codec == "mp3" else None


def _encode(frames: Iterator[Frame], file: BinaryIO) -> None:
    import av

    from tasks.monitoring.audio.decoding import to_stereo

    with av.open(file, "w", format="mp3") as container:
        stream: Any = container.add_stream("libmp3lame", _RATE, {"compression_level": "7"})
        stream.bit_rate, stream.layout = _BITS_PER_S, "stereo"
        for sound in to_stereo(frames, "fltp", _RATE):
            sound.pts = None
            container.mux(stream.encode(sound))
        container.mux(stream.encode(None))
