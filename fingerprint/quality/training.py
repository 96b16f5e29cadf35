"""Trains the two layers of the RARE fingerprint by oriented principal component analysis."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import scipy.linalg
import soxr

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import Decoder, Source
from fingerprint.errors import AudioError, InvalidArgumentError
from fingerprint.quality.rare import (
    COMPONENTS,
    HOP_SAMPLES,
    SHORTEST_SAMPLES,
    Matrix,
    Projection,
    blocks,
    log_spectra,
)

MOST_FILES = 100
EXCERPT_S = 40

# Frames overlap more than a fingerprint's do, so that one clip gives enough of them.
_FRAMES_PER_HOP = 4
# The share of the mean distortion that every direction is taken to have.
_SHRINKAGE = 0.1
_PITCH_FACTORS = (0.99, 1.01)

Progress = Callable[[float], None]


def train_projection(
    sources: Iterable[Source], destination: str | os.PathLike, *, progress: Progress | None = None
) -> float:
    """Writes a projection for `compare`, and returns the seconds of audio that it was trained on.

    It reads the first 40 s of at most 100 sources, spread evenly over those given.
    """
    listed = [sources] if isinstance(sources, str | bytes | os.PathLike) else list(sources)
    count = min(len(listed), MOST_FILES)
    excerpts = [_excerpt(listed[index * len(listed) // count]) for index in range(count)]
    clips = [clip for clip in excerpts if len(clip) >= SHORTEST_SAMPLES and clip.any()]
    if not clips:
        raise InvalidArgumentError(
            "Training needs a recording that has sound and lasts 4 s or more."
        )
    projection = train(clips, progress)
    target = Path(destination)
    draft = target.parent / f".{target.name}.{os.getpid()}.part"
    try:
        with draft.open("wb") as file:
            projection.save(file)
        draft.replace(target)
    except OSError as error:
        if draft.is_file():
            draft.unlink()
        raise InvalidArgumentError(f"{target} cannot be written: {error.strerror}.") from error
    return sum(map(len, clips)) / SAMPLE_RATE


def train(clips: Sequence[Samples], progress: Progress | None = None) -> Projection:
    def versions(layer: int) -> Iterator[Iterator[Matrix]]:
        for done, clip in enumerate(clips):
            if progress:
                progress((layer + done / len(clips)) / 2)
            yield (log_spectra(each, HOP_SAMPLES // _FRAMES_PER_HOP) for each in _versions(clip))

    first = oriented_components(versions(0))
    second = oriented_components(
        (blocks(spectra @ first, _FRAMES_PER_HOP) for spectra in each) for each in versions(1)
    )
    if progress:
        progress(1.0)
    return Projection(first, second)


def oriented_components(examples: Iterable[Iterator[Matrix]]) -> Matrix:
    """The 64 directions with the most signal for their distortion, scaled to an RMS of 1 overall.

    Each example yields the vectors of one clip, and then those of its distorted versions.
    """
    signal = distortion = np.zeros(())
    count = 0
    for example in examples:
        clean = next(example)
        signal, count = signal + clean.T @ clean, count + len(clean)
        for distorted in example:
            difference = distorted - clean
            distortion = distortion + difference.T @ difference
    size = len(signal)
    distortion += np.eye(size) * (_SHRINKAGE * np.trace(distortion) / size + 1e-9)
    powers, directions = scipy.linalg.eigh(
        signal / count, distortion, subset_by_index=(size - COMPONENTS, size - 1)
    )
    return np.ascontiguousarray(directions[:, ::-1] / np.sqrt(powers.mean()), np.float32)


def _versions(clip: Samples) -> Iterator[Samples]:
    """The clip, then the clip with its amplitude bent, its pitch changed and its frames moved."""
    clip = clip / np.abs(clip).max()
    yield clip
    yield np.tanh(3 * clip)
    yield np.clip(clip, -2 * clip.std(), 2 * clip.std())
    yield clip * np.abs(clip) ** np.float32(0.3)
    yield np.roll(clip, HOP_SAMPLES // 4)
    for factor in _PITCH_FACTORS:
        yield _repitched(clip, factor)


def _repitched(clip: Samples, factor: float) -> Samples:
    """Resamples two seconds at a time, so that the result stays in step with the clip."""
    piece = 2 * SAMPLE_RATE
    resampled = np.pad(soxr.resample(clip, SAMPLE_RATE * factor, SAMPLE_RATE), (0, piece))
    starts = (round(start / factor) for start in range(0, len(clip), piece))
    return np.concatenate([resampled[start : start + piece] for start in starts])[: len(clip)]


def _excerpt(source: Source) -> Samples:
    parts = []
    try:
        with Decoder(source) as decoder:
            for block in decoder:
                parts.append(block)
                if decoder.duration >= EXCERPT_S:
                    break
    except AudioError as error:
        if isinstance(source, str | os.PathLike):
            raise AudioError(f"{source}: {error}") from error
        raise
    return np.concatenate(parts)[: EXCERPT_S * SAMPLE_RATE].copy()
