"""Tags and formats for which PyAV and soundfile ship no writer."""

import struct

import numpy as np
import soxr

from tests.fingerprint.audio.encoding import crc


def chunk(name, body, order="<I"):
    return name + struct.pack(order, len(body)) + body + bytes(len(body) % 2)


def syncsafe(number):
    return bytes(number >> shift & 127 for shift in (21, 14, 7, 0))


def id3(frames, version=3, flags=0):
    def frame(key, data):
        if version == 2:
            return key + len(data).to_bytes(3) + data
        return (
            key + (syncsafe(len(data)) if version == 4 else len(data).to_bytes(4)) + b"\0\0" + data
        )

    if flags & 0x80 and version == 4:
        frames = {key: data.replace(b"\xff", b"\xff\0") for key, data in frames.items()}
    body = b"".join(frame(key, data) for key, data in frames.items())
    if flags & 0x80 and version < 4:
        body = body.replace(b"\xff", b"\xff\0")
    return b"ID3" + bytes([version, 0, flags]) + syncsafe(len(body)) + body


def id3v1(title):
    return b"TAG" + title[:30].ljust(125, b"\0")


def ape_tag(fields, *, header=True):
    items = b"".join(
        struct.pack("<II", len(value), 0) + key + b"\0" + value for key, value in fields.items()
    )

    def edge(flags):
        return b"APETAGEX" + struct.pack("<IIII8x", 2000, len(items) + 32, len(fields), flags)

    return edge(0xA0000000) + items + edge(0x80000000) if header else items + edge(0)


def silent_ape(frames):
    """Monkey's Audio, in frames of one second that are flagged as silence."""
    frame = struct.pack("<II", 0x80000000, 3) + bytes(24)
    table = b"".join(struct.pack("<I", 76 + 4 * frames + 32 * each) for each in range(frames))
    descriptor = struct.pack("<HxxIIIIIII16x", 3990, 52, 24, len(table), 0, 32 * frames, 0, 0)
    header = struct.pack("<HHIIIHHI", 2000, 0, 8000, 8000, frames, 16, 2, 8000)
    return b"MAC " + descriptor + header + table + frame * frames


def silent_he_aac(frames):
    """Mono ADTS at 22,050 Hz. Each frame has an empty channel, and a fill element marked as SBR."""
    bits = "0000000" + "01100100" + "0" * 14 + "110" + "0010" + "1101" + "0" * 12 + "111"
    body = int(bits.ljust(56, "0"), 2).to_bytes(7)
    return (b"\xff\xf1\x5c" + (1 << 30 | 14 << 13 | 0x1FFC).to_bytes(4) + body) * frames


def dsdiff(samples):
    rate = 2_822_400
    density = (soxr.resample(samples.astype(float), 8000, rate) / 2 + 1) / 2
    bits = np.diff(np.floor(np.cumsum(density)), prepend=0).astype(np.uint8)
    sound = [(b"FS  ", rate.to_bytes(4)), (b"CHNL", b"\0\1C   "), (b"CMPR", b"DSD \0\0")]
    parts = [
        (b"FVER", b"\1\5\0\0"),
        (b"PROP", b"SND " + b"".join(chunk(*each, ">Q") for each in sound)),
        (b"DSD ", np.packbits(bits).tobytes()),
    ]
    return chunk(b"FRM8", b"DSD " + b"".join(chunk(*each, ">Q") for each in parts), ">Q")


def changing_flac(stretches):
    """One stream of verbatim frames. A stretch is samples at 8 kHz, a rate and a block size."""
    frames = []
    for samples, rate, size in stretches:
        values = (soxr.resample(samples, 8000, rate) * 2**14).astype(">i2")
        for block in np.split(values, range(size, len(values), size)):
            number = chr(len(frames)).encode()
            header = b"\xff\xf8\x7d\x08" + number + struct.pack(">HH", len(block) - 1, rate)
            frame = header + crc(header, 0x07, 8) + b"\2" + block.tobytes()
            frames.append(frame + crc(frame, 0x8005, 16))
    _, rate, size = stretches[0]
    info = struct.pack(">HH6xQ16x", size, size, rate << 44 | 15 << 36)
    return b"fLaC\x80\0\0\x22" + info + b"".join(frames)


def with_icy_titles(data, interval):
    """As a radio server sends it: a title at once, another later, and else a zero."""
    parts = []
    for count, at in enumerate(range(0, len(data), interval)):
        title = b"" if count % 3 else b"StreamTitle='Song %d';StreamUrl='';" % count
        size = -(-len(title) // 16)
        parts.append(data[at : at + interval])
        if at + interval <= len(data):
            parts.append(bytes([size]) + title.ljust(16 * size, b"\0"))
    return b"".join(parts)
