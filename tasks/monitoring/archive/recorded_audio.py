"""Keeps the audio of a recording among its station's pieces, to be listened to.

Its owner has the original, so this is only the mono sound at 8 kHz that was scanned, as MP3.
"""

from typing import Any

import av
import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from tasks.monitoring.audio.frames import Coding, Frame, pack
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.errors import StorageFullError
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.filling import Gap, add_recorded_piece, parts_within

_CODING, _BITS_PER_S = Coding("mp3", SAMPLE_RATE, 1), 32_000
# An encoder and a decoder together delay the sound by two frames.
_FRAME_MS, _DELAY_FRAMES, _PIECE_FRAMES = 72, 2, 416


class AudioKeeper:
    """Only what lies in `gaps` is kept. Keeping the same audio again changes nothing."""

    def __init__(
        self, database: Database, storage: Storage, stream_id: int, started_ms: int, gaps: list[Gap]
    ) -> None:
        self.warnings: list[str] = []
        self._database, self._storage, self._stream_id = database, storage, stream_id
        self._gaps, self._at_ms = gaps, started_ms
        self._frames, self._skipped = list[Frame](), 0
        self._encoder: Any = av.CodecContext.create("libmp3lame", "w")
        self._encoder.sample_rate, self._encoder.bit_rate = SAMPLE_RATE, _BITS_PER_S
        self._encoder.layout, self._encoder.format = "mono", "fltp"
        # Without the reservoir no frame depends on another, so the sound can be cut anywhere.
        self._encoder.options = {"reservoir": "0", "compression_level": "7"}

    def feed(self, samples: Samples) -> None:
        if self._gaps:
            sound = av.AudioFrame.from_ndarray(np.clip(samples, -1, 1)[None], "fltp", "mono")
            sound.sample_rate = SAMPLE_RATE
            self._encode(sound, _PIECE_FRAMES)

    def finish(self) -> None:
        if self._gaps:
            self._encode(None, 1)

    def _encode(self, sound: av.AudioFrame | None, least_frames: int) -> None:
        for packet in self._encoder.encode(sound):
            if (skipped := self._skipped) < _DELAY_FRAMES:
                self._skipped = skipped + 1
            else:
                self._frames.append(Frame(_CODING, bytes(packet), _FRAME_MS / 1000))
        while len(self._frames) >= least_frames:
            frames, self._frames = self._frames[:_PIECE_FRAMES], self._frames[_PIECE_FRAMES:]
            start_ms, self._at_ms = self._at_ms, self._at_ms + len(frames) * _FRAME_MS
            for from_ms, to_ms in parts_within(self._gaps, start_ms, self._at_ms):
                first, end = -((start_ms - from_ms) // _FRAME_MS), (to_ms - start_ms) // _FRAME_MS
                if first < end:
                    self._keep(frames[first:end], start_ms + first * _FRAME_MS)

    def _keep(self, frames: list[Frame], started_ms: int) -> None:
        data, ended_ms = pack(frames), started_ms + len(frames) * _FRAME_MS
        piece = add_recorded_piece(self._database, self._stream_id, started_ms, ended_ms, len(data))
        try:
            self._storage.put(piece.name, data)
        except StorageFullError as error:
            self._gaps = []
            self.warnings.append(f"The recording's audio is not all kept to listen to. {error}")
