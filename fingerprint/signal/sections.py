"""Cuts audio that arrives in blocks into sections that can be analysed one by one."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fingerprint.audio import Samples
from fingerprint.signal.levels import Levels, decibels, smooth
from fingerprint.signal.peaks import HOP_SAMPLES, WINDOW_SAMPLES
from fingerprint.signal.spectrogram import power_spectrogram

SECTION_FRAMES = 1920
# No level or peak depends on audio that is farther away than this.
CONTEXT_FRAMES = 32


class Section(NamedTuple):
    """`samples` begin `CONTEXT_FRAMES` before `first_frame`, and go on past the last frame."""

    first_frame: int
    frames: int
    samples: Samples


def sections_of(blocks: Iterable[Samples]) -> Iterator[Section]:
    """Together they have the frames of the whole recording's spectrogram."""
    step, context = SECTION_FRAMES * HOP_SAMPLES, CONTEXT_FRAMES * HOP_SAMPLES
    held, first_frame = np.zeros(context, np.float32), 0
    for block in blocks:
        held = np.concatenate((held, block))
        while len(held) >= step + 2 * context:
            yield Section(first_frame, SECTION_FRAMES, held[: step + 2 * context])
            held, first_frame = held[step:], first_frame + SECTION_FRAMES
    left = (len(held) - context) // HOP_SAMPLES + 1
    for at in range(0, left, SECTION_FRAMES):
        yield Section(first_frame + at, min(left - at, SECTION_FRAMES), held[at * HOP_SAMPLES :])


def levels_of(samples: Samples) -> Levels:
    return smooth(decibels(power_spectrogram(samples, WINDOW_SAMPLES, HOP_SAMPLES)))
