"""Mixes all audio tracks of a container, each of which is decoded as if it had been chosen."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from fingerprint.audio import Samples
from fingerprint.audio.choice import MOST_TRACKS
from fingerprint.audio.reading import Notes
from fingerprint.errors import AudioError, LimitError


def all_tracks(read: Callable[[Notes], Iterator[Samples]], notes: Notes) -> Iterator[Samples]:
    """`read` gives the track that its notes name. A track that cannot be decoded is left out."""
    tracks: list[Iterator[Samples]] = []
    failures: dict[int, AudioError] = {}
    for number in range(1, MOST_TRACKS + 1):
        # The copy shares the warnings and tags, and counts its own seconds.
        own = replace(notes, audio_track=number)
        blocks = read(own)
        try:
            tracks.append(chain([next(blocks, np.empty(0, np.float32))], blocks))
        except AudioError as error:
            failures[number] = error
        notes.add_timecode(own.timecode)
        notes.track_count = max(notes.track_count, own.track_count)
        if notes.track_count > MOST_TRACKS:
            raise LimitError(f"At most {MOST_TRACKS} audio tracks can be mixed. Choose one.")
        if number == notes.track_count:
            break
    if not tracks:
        raise failures[1]
    for number in failures:
        notes.warn(f"Audio track {number} could not be decoded, and was left out.")
    yield from _sum(tracks)


def _sum(tracks: list[Iterator[Samples]]) -> Iterator[Samples]:
    """A sum and not a mean, so that silent tracks leave the others as loud as they are."""
    held = {track: np.empty(0, np.float32) for track in tracks}
    while True:
        for track in tracks:
            while track in held and not len(held[track]):
                if (block := next(track, None)) is None:
                    del held[track]
                else:
                    held[track] = block
        if not held:
            return
        count = min(map(len, held.values()))
        yield np.sum([block[:count] for block in held.values()], axis=0)
        held = {track: block[count:] for track, block in held.items()}
