"""Mixes stereo to mono. Where one channel is wired the wrong way round, it is turned back first.

The sum would otherwise cancel all that is in the middle. The fault may hold for one advert only, so
its start and end are found by a cumulative sum test (CUSUM) on the channels' correlation. Sound is
held back while a change is in doubt, and a change then applies from where its evidence began.
"""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from fingerprint.audio import Samples

_WINDOW_S = 0.1
# Correlations below the first value are evidence of an inverted channel, and those above the second
# are evidence against it.
# Music is typically at 0.55, and only one track in a hundred averages below 0.
_INVERTED_BELOW, _UPRIGHT_ABOVE = -0.3, -0.1
# Evidence is correlation times seconds. Opposite channels reach this in 0.5 s, and -0.55 in 1.2 s.
_ENOUGH_EVIDENCE_S = 0.3
_MOST_HELD_WINDOWS = 40


def mix_stereo(blocks: Iterable[NDArray[np.float32]], rate: int) -> Iterator[Samples]:
    window = round(_WINDOW_S * rate)
    detector, rest = _Detector(), np.empty((2, 0), np.float32)
    for block in blocks:
        joined = np.concatenate((rest, block), axis=1) if rest.size else block
        whole = joined.shape[1] // window * window
        rest = joined[:, whole:]
        yield _halved(detector.feed(joined[:, :whole], window))
    yield _halved(detector.feed(rest, max(1, rest.shape[1])) + detector.finish())


def _halved(windows: list[Samples]) -> Samples:
    mono = windows[0] if len(windows) == 1 else np.concatenate([np.empty(0, np.float32), *windows])
    mono *= np.float32(0.5)
    return mono


class _Detector:
    def __init__(self) -> None:
        self._is_inverted = self._has_decided = False
        self._evidence_s = 0.0  # for a change
        self._held: deque[tuple[Samples, Samples]] = deque()  # each window's sum and difference

    def feed(self, channels: NDArray[np.float32], window: int) -> list[Samples]:
        """The windows that are no longer in doubt."""
        left, right = channels
        sums, differences = (left + right).reshape(-1, window), (left - right).reshape(-1, window)
        middle, side = (np.einsum("ij,ij->i", each, each) for each in (sums, differences))
        correlations = (middle - side) / np.maximum(middle + side, np.finfo(np.float32).tiny)
        if not (self._is_inverted or self._held) and (correlations >= _INVERTED_BELOW).all():
            self._has_decided |= len(correlations) > 0
            return [sums.ravel()]  # as nearly all stereo does
        settled = []
        for total, difference, correlation in zip(
            sums, differences, correlations.tolist(), strict=True
        ):
            self._held.append((total, difference))
            self._weigh(correlation)
            settled += self._release(keep=_MOST_HELD_WINDOWS if self._evidence_s else 0)
        return settled

    def finish(self) -> list[Samples]:
        """A clip too short for a decision counts as inverted if its evidence never fell to zero."""
        self._is_inverted |= not self._has_decided
        return self._release(keep=0)

    def _weigh(self, correlation: float) -> None:
        excess = (
            correlation - _UPRIGHT_ABOVE if self._is_inverted else _INVERTED_BELOW - correlation
        )
        self._evidence_s = max(0.0, self._evidence_s + excess * _WINDOW_S)
        if self._evidence_s >= _ENOUGH_EVIDENCE_S:
            self._is_inverted, self._evidence_s = not self._is_inverted, 0.0
        self._has_decided |= not self._evidence_s

    def _release(self, keep: int) -> list[Samples]:
        return [self._held.popleft()[self._is_inverted] for _ in range(len(self._held) - keep)]
