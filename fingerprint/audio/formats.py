"""Tells from a stream's first bytes which readers to try, and says why if none can read it."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from fingerprint.audio import ogg, sndfile, wav
from fingerprint.audio.inputs import Input
from fingerprint.audio.reading import CUT_SHORT, Block, Notes, UnreadableError
from fingerprint.audio.sizes import stated_size
from fingerprint.errors import AudioError

_Reader = Callable[[Input, Notes], Iterator[Block]]

# AIFF, Wave64, CAF and WavPack.
_SEEKING_FORMATS = (b"FORM", b"riff", b"caff", b"wvpk")
_OTHER_FILES = {
    (b"#EXTM3U", b"[playlist]", b"ffconcat"): "a playlist, and playlists are not followed",
    (b"%PDF",): "a PDF document",
    (b"\x89PNG", b"\xff\xd8\xff", b"GIF8"): "a picture",
    (b"PK\x03\x04", b"\x1f\x8b", b"Rar!", b"7z\xbc\xaf"): "an archive",
    (b"MThd",): "a MIDI score",
    (b"version https://git-lfs",): "a Git LFS pointer",
}


def needs_a_file(head: bytes) -> bool:
    """Whether the format cannot be read in one pass from a pipe."""
    index_comes_last = head[4:8] == b"ftyp" and b"moov" not in head
    return index_comes_last or head.startswith(_SEEKING_FORMATS) or wav.ffmpeg_misreads(head)


def read_blocks(source: Input, notes: Notes) -> Iterator[Block]:
    if not source.head:
        raise AudioError("The file is empty.")
    source = _without_stray_id3(source)
    try:
        if source.size is None:
            yield from _ffmpeg(source, notes, to_the_end=_is_endless_wav(source.head))
        elif wav.is_wav(source.head):
            yield from _read_wav(source, source.size, notes)
        elif source.head.startswith(b"OggS"):
            yield from _read_ogg(source, source.size, notes)
        else:
            yield from _read_other(source, source.size, notes)
    except UnreadableError as error:
        raise AudioError(_explain(source.head)) from error


def _ffmpeg(source: Input, notes: Notes, *, to_the_end: bool = False) -> Iterator[Block]:
    from fingerprint.audio import ffmpeg  # loading FFmpeg takes longer than most clips do

    return ffmpeg.read_blocks(source, notes, to_the_end=to_the_end)


def _without_stray_id3(source: Input) -> Input:
    """Taggers made for MP3 put their tag in front of other formats, where no reader expects it."""
    if source.size is None or not source.head.startswith(b"ID3"):
        return source
    end = 10 + sum(byte << 7 * place for place, byte in enumerate(source.head[9:5:-1]))
    is_stray = source.read_at(end, 4) in (b"RIFF", b"FORM", b"OggS")
    return source.part(end, source.size) if is_stray else source


def _is_endless_wav(head: bytes) -> bool:
    """A live stream may outlast the 2 GB that its writer put in the header for want of a length."""
    _, found, rest = head.partition(b"data")
    return wav.is_wav(head) and bool(found) and wav.is_unknown(int.from_bytes(rest[:4], "little"))


def _read_wav(source: Input, size: int, notes: Notes) -> Iterator[Block]:
    layout = wav.inspect(source, size)
    notes.tags = layout.tags
    if layout.has_id3:
        from fingerprint.audio import ffmpeg

        notes.tags = layout.tags | ffmpeg.read_tags(source)
    readers: list[_Reader] = [partial(_ffmpeg, to_the_end=layout.overlong), sndfile.read_blocks]
    if (layout.plain and not layout.overlong) or wav.ffmpeg_misreads(source.head):
        readers.reverse()
    yield from _first_that_reads(readers, source, notes)
    if layout.cut_short:
        notes.warn(CUT_SHORT)


def _read_ogg(source: Input, size: int, notes: Notes) -> Iterator[Block]:
    failure, heard = UnreadableError("it has no whole Ogg page"), False
    links = ogg.links(source)
    notes.check_duration(sum(link.least_s for link in links))
    for link in links:
        part = source.part(link.start, link.end)
        readers: list[_Reader] = [_ffmpeg, sndfile.read_blocks]
        if link.plain:
            notes.tags = notes.tags or ogg.vorbis_tags(part)
            readers.reverse()
        try:
            for block in _first_that_reads(readers, part, notes):
                heard = True
                yield block._replace(
                    done=(link.start + block.done * (link.end - link.start)) / size
                )
        except UnreadableError as error:
            failure = error
            notes.warn("One of the file's chained streams could not be decoded.")
        if not link.finished:
            notes.warn(CUT_SHORT)
    if not heard:
        raise failure


def _read_other(source: Input, size: int, notes: Notes) -> Iterator[Block]:
    readers: list[_Reader] = [] if wav.ffmpeg_misreads(source.head) else [_ffmpeg]
    if source.head.startswith(sndfile.SIGNATURES):
        readers.append(sndfile.read_blocks)
    yield from _first_that_reads(readers, source, notes)
    if stated_size(source, size) > size + 1:
        notes.warn(CUT_SHORT)


def _first_that_reads(readers: Sequence[_Reader], source: Input, notes: Notes) -> Iterator[Block]:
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


def _explain(head: bytes) -> str:
    for signatures, kind in _OTHER_FILES.items():
        if head.startswith(signatures):
            return f"The file is not audio: it is {kind}."
    if head[4:8] == b"ftyp" and b"moov" not in head:
        return (
            "The MP4 file cannot be decoded: it holds no audio, or it was cut short and has lost "
            "the index at its end."
        )
    if head.startswith((*sndfile.SIGNATURES, b"ID3", b"\x1aE\xdf\xa3")):
        return "The file is not audio that can be decoded: it is damaged, or its codec is unknown."
    if not head.translate(None, bytes(range(32, 256)) + b"\t\r\n"):
        return "The file is not audio: it is text."
    return "The file is not audio, or not in a format that can be decoded."
