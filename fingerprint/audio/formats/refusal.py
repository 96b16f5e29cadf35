"""Says what a file seems to be, when it gives no audio."""

from fingerprint.audio.readers.sndfile import SIGNATURES

_OTHER_FILES = {
    (b"#EXTM3U", b"[playlist]", b"ffconcat"): "a playlist, and playlists are not followed",
    (b"%PDF",): "a PDF document",
    (b"\x89PNG", b"\xff\xd8\xff", b"GIF8"): "a picture",
    (b"PK\x03\x04", b"\x1f\x8b", b"Rar!", b"7z\xbc\xaf"): "an archive",
    (b"MThd",): "a MIDI score",
    (b"version https://git-lfs",): "a Git LFS pointer",
}


def other_kind(head: bytes) -> str | None:
    return next((kind for starts, kind in _OTHER_FILES.items() if head.startswith(starts)), None)


def explain(head: bytes) -> str:
    if kind := other_kind(head):
        return f"The file is not audio: it is {kind}."
    if head[4:8] == b"ftyp" and b"moov" not in head:
        return (
            "The MP4 file cannot be decoded: it holds no audio, or it was cut short and has lost "
            "the index at its end."
        )
    if head.startswith((*SIGNATURES, b"ID3", b"\x1aE\xdf\xa3")):
        return "The file is not audio that can be decoded: it is damaged, or its codec is unknown."
    if head.lstrip().lower().startswith((b"<!doctype html", b"<html")):
        return "The file is not audio: it is a web page."
    if not head.translate(None, bytes(range(32, 256)) + b"\t\r\n"):
        return "The file is not audio: it is text."
    return "The file is not audio, or not in a format that can be decoded."
