"""The headers of the frames that need no container: MPEG audio, AAC in ADTS or LOAS, and AC-3."""

from functools import lru_cache
from typing import NamedTuple

HEADER_BYTES = 7
SYNC = rb"\xff[\xe2-\xe5\xf0-\xf5\xf8-\xfd][^\xff]|\x56[\xe0-\xff]|\x0b\x77"
AAC_RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000)

_MPEG_RATES = (44_100, 48_000, 32_000)
_MPEG_KILOBITS = {
    "mp2": (0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 0),
    "mp3": (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
    "low": (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
}
_AC3_RATES = (48_000, 44_100, 32_000)
_AC3_KILOBITS = (*_MPEG_KILOBITS["mp3"][1:15], 384, 448, 512, 576, 640)
# An MP3 decoder is late by this many samples, on top of what the encoder states.
_MP3_DECODER_DELAY = 529


class Frame(NamedTuple):
    """`setup` holds the bits that one decoder needs to stay the same, such as the rate.

    `is_extra`: the frame adds channels or another programme to the E-AC-3 frame before it.
    """

    codec: str
    setup: int
    size: int
    is_extra: bool = False


class Summary(NamedTuple):
    """What the soundless first frame of an MP3 file says, in samples. 0 is for not stated."""

    total: int
    delay: int = 0
    padding: int = 0


def parse_header(head: bytes) -> Frame | None:
    if len(head) < HEADER_BYTES:
        return None
    if head[0] == 0xFF:
        return _adts(head) if head[1] & 0xF6 == 0xF0 else _mpeg(head[1], head[2])
    if head[0] == 0x56 and head[1] >= 0xE0:
        size = 3 + (int.from_bytes(head[1:3]) & 0x1FFF)
        return Frame("aac_latm", 0, size) if size >= HEADER_BYTES else None
    return _ac3(head) if head.startswith(b"\x0b\x77") else None


@lru_cache(maxsize=1024)
def _mpeg(second: int, third: int) -> Frame | None:
    version, codec = second >> 3 & 3, {1: "mp3", 2: "mp2"}.get(second >> 1 & 3)
    rate_code = third >> 2 & 3
    if second < 0xE0 or version == 1 or codec is None or rate_code == 3:
        return None
    rate = _MPEG_RATES[rate_code] >> {3: 0, 2: 1, 0: 2}[version]
    kilobits = _MPEG_KILOBITS[codec if version == 3 else "low"][third >> 4]
    samples = 576 if codec == "mp3" and version != 3 else 1152
    size = samples * kilobits * 125 // rate + (third >> 1 & 1)
    return Frame(codec, rate, size) if kilobits else None


def _adts(head: bytes) -> Frame | None:
    size = int.from_bytes(head[3:6]) >> 5 & 0x1FFF
    if head[2] >> 2 & 15 > 12 or size <= HEADER_BYTES:
        return None
    return Frame("aac", int.from_bytes(head[2:4]) & 0xFDC0, size)


def _ac3(head: bytes) -> Frame | None:
    version, rate_code, size_code = head[5] >> 3, head[4] >> 6, head[4] & 63
    if 10 < version <= 16:
        size = 2 + 2 * (int.from_bytes(head[2:4]) & 0x7FF)
        is_extra = head[2] >> 6 == 1 or head[2] & 0x38 != 0
        return Frame("eac3", rate_code, size, is_extra) if size >= HEADER_BYTES else None
    if version > 10 or rate_code == 3 or size_code > 37:
        return None
    words = _AC3_KILOBITS[size_code >> 1] * 96_000 // _AC3_RATES[rate_code]
    return Frame("ac3", rate_code, 2 * (words + (rate_code == 1 and size_code & 1)))


def mp3_summary(frame: bytes) -> Summary | None:
    """From a Xing, Info or VBRI frame. None for a frame of sound."""
    is_mpeg1, is_mono = frame[1] & 0x18 == 0x18, frame[3] >> 6 == 3
    samples = 1152 if is_mpeg1 else 576
    if frame.startswith(b"VBRI", 36):
        return Summary(0)
    at = 4 + ((17 if is_mono else 32) if is_mpeg1 else (9 if is_mono else 17))
    if not frame.startswith((b"Xing", b"Info"), at):
        return None
    flags = int.from_bytes(frame[at + 4 : at + 8])
    total = samples * int.from_bytes(frame[at + 8 : at + 12]) if flags & 1 else 0
    at += 8 + sum(size for bit, size in enumerate((4, 4, 100, 4)) if flags >> bit & 1)
    if not frame.startswith((b"LAME", b"Lavf", b"Lavc"), at):
        return Summary(total)
    delay, padding = divmod(int.from_bytes(frame[at + 21 : at + 24]), 1 << 12)
    return Summary(total, delay + _MP3_DECODER_DELAY, max(0, padding - _MP3_DECODER_DELAY))


def latm_setup(frame: bytes) -> bytes | None:
    """The rate and layout that a LOAS frame announces. Most frames leave them as they are."""
    return None if frame[3] & 0x80 else frame[3:7]
