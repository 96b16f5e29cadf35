"""A CMX 3600 edit decision list, with an audio event for each edit of each cue."""

from collections.abc import Iterator
from pathlib import PurePath

from fingerprint.results import HeardStretch, Match
from fingerprint.search.cues import Cue
from fingerprint.search.formats.cells import id_list, one_line
from fingerprint.timecodes import FrameClock

# The reel of a source that is a file. Editors find the file by the clip's name.
_REEL = "AX"
_LONGEST_TITLE = 70
# A smaller change of tempo cannot be told from an error of measurement.
_LEAST_CHANGE = 0.002


def events(cues: list[Cue], clock: FrameClock, query_name: str) -> Iterator[str]:
    # The format has no field for the frame rate, which whoever imports the list has to enter.
    rate = f" ({clock.rate} fps)"
    yield f"TITLE: {one_line(PurePath(query_name).stem)[: _LONGEST_TITLE - len(rate)]}{rate}\n"
    yield f"FCM: {'DROP' if clock.drop_frame else 'NON-DROP'} FRAME\n"
    edits = sorted((edit for cue in cues for edit in cue.edits), key=lambda e: e[1].query_start)
    channel_ends: list[int] = []
    for number, (play, stretch) in enumerate(edits, 1):
        record = clock.span(stretch.query_start, stretch.query_end)
        channel = _take_channel(channel_ends, *record)
        yield "\n" + "".join(_event(number, channel, record, play, stretch, clock))


def _take_channel(ends: list[int], first: int, after: int) -> str:
    """Events on one channel cannot overlap, so each takes the first channel that is free."""
    index = next((index for index, end in enumerate(ends) if end <= first), len(ends))
    ends[index : index + 1] = [after]
    return f"A{index + 1}" if index else "A"


def _event(
    number: int,
    channel: str,
    record: tuple[int, int],
    play: Match,
    stretch: HeardStretch,
    clock: FrameClock,
) -> Iterator[str]:
    tempo = play.tempo_scale if abs(play.tempo_scale - 1) >= _LEAST_CHANGE else 1
    source_in = clock.frames_in(stretch.position)
    source_out = source_in + max(round((record[1] - record[0]) * tempo), 1)
    times = " ".join(map(clock.label, (source_in, source_out, *record)))
    yield f"{number:03}  {_REEL:8} {channel:5} C        {times}\n"
    if tempo != 1:
        # The FCM line already says drop-frame, and OpenTimelineIO takes no semicolon in this line.
        entry = clock.label(source_in).replace(";", ":")
        yield f"M2   {_REEL:8}       {tempo * clock.per_s:05.1f}{'':16}{entry}\n"
    yield f"* FROM CLIP NAME: {one_line(play.name)}\n"
    if play.tied_with:
        yield f"* COMMENT: UNCERTAIN, TIED WITH FILE ID {id_list(play.tied_with)}\n"
    elif play.uncertain:
        yield "* COMMENT: UNCERTAIN\n"
