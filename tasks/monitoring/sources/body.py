"""The body of an HTTP answer, which is given up if it stops holding sound."""

import time
from collections.abc import Iterable, Iterator

from fingerprint.audio.cursor import Cursor
from fingerprint.audio.inputs import piped
from fingerprint.errors import LimitError
from tasks.monitoring.errors import StalledError

MOST_BYTES_WITHOUT_SOUND = 16 << 20


class Body(Cursor):
    """Whoever finds sound in the body calls `sounded`, which starts both limits anew."""

    def __init__(self, chunks: Iterable[bytes], stall_s: float) -> None:
        self.sounded()
        # Twice the time, because FFmpeg needs some seconds of a slow stream to recognise it.
        super().__init__(piped(self._watched(chunks, 2 * stall_s)))

    def sounded(self) -> None:
        self._sounded_at, self._soundless_bytes = time.monotonic(), 0

    def rest(self) -> Iterator[bytes]:
        return iter(lambda: self.take(self.at_hand()), b"")

    def _watched(self, chunks: Iterable[bytes], patience_s: float) -> Iterator[bytes]:
        for chunk in chunks:
            self._soundless_bytes += len(chunk)
            if self._soundless_bytes > MOST_BYTES_WITHOUT_SOUND:
                raise LimitError(
                    f"The stream sent {MOST_BYTES_WITHOUT_SOUND >> 20} MiB with no sound. Check "
                    "that the address is that of an audio stream."
                )
            if time.monotonic() - self._sounded_at > patience_s:
                raise StalledError(
                    f"The stream is connected, but has held no sound for {patience_s:g} seconds. "
                    "The station may be off air. Check the address in a player."
                )
            yield chunk
