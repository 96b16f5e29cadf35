"""Turn the bytes of one stream into blocks, with libsndfile or FFmpeg."""

from collections.abc import Callable, Iterator, Sequence

from fingerprint.audio.inputs import Input
from fingerprint.audio.reading import Block, Notes, UnreadableError
from fingerprint.errors import AudioError

Reader = Callable[[Input, Notes], Iterator[Block]]


def with_ffmpeg(
    source: Input, notes: Notes, *, format: str | None = None, to_the_end: bool = False
) -> Iterator[Block]:
    from fingerprint.audio.readers import ffmpeg  # loading it takes longer than most clips do

    return ffmpeg.read_blocks(source, notes, format=format, to_the_end=to_the_end)


def first_that_reads(readers: Sequence[Reader], source: Input, notes: Notes) -> Iterator[Block]:
    """Where one reader gives up, the next goes on from the same sample."""
    failures, given = [], 0
    for reader in readers:
        read = 0
        try:
            for block in reader(source, notes):
                read += block.channels.shape[1]
                if read > given:
                    yield block._replace(channels=block.channels[:, given - read :])
                    given = read
        except UnreadableError as error:
            failures.append(error)
        else:
            if given:
                return
    if given:
        notes.warn("The file is damaged. The audio before the damage was used.")
    elif len(failures) == len(readers):
        raise failures[0]


def read_range(
    readers: Sequence[Reader], source: Input, start: int, end: int, notes: Notes
) -> Iterator[Block]:
    """Reads some of a file's bytes as a file of their own."""
    for block in first_that_reads(readers, source.part(start, end), notes):
        position = start + (block.done or 0.0) * (end - start)
        yield block._replace(done=position / (source.size or end))


def or_skipped(blocks: Iterator[Block], notes: Notes) -> Iterator[Block]:
    """One of several streams that cannot be decoded does not fail the others."""
    notes.count_part()
    try:
        yield from blocks
    except (UnreadableError, AudioError) as error:
        notes.failure = notes.failure or error
        notes.warn("One of the file's chained streams could not be decoded.")
