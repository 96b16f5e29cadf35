"""Archives audio as the service does, into memory."""

from fingerprint.archive.chunks import OVERLAP_MS, chunk_of
from fingerprint.archive.segments import Chunk
from fingerprint.audio import SAMPLE_RATE, Samples

START_S = 1_750_000_000
PIECE_MS = 30_000


def chunks_of(samples: Samples) -> list[Chunk]:
    """A chunk for each piece of a recording that begins at `START_S`."""
    chunks, per_ms, start_ms = [], SAMPLE_RATE // 1000, START_S * 1000
    for at_ms in range(0, len(samples) // per_ms, PIECE_MS):
        heard = samples[: (at_ms + PIECE_MS) * per_ms]
        end_ms = start_ms + len(heard) // per_ms
        chunks.append(chunk_of(heard, start_ms, start_ms + at_ms - OVERLAP_MS, end_ms))
    return chunks
