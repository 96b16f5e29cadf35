"""Reads with libsndfile: the quick way through WAV and Vorbis, and a second try for others."""

import io
import os
from collections.abc import Iterator

import soundfile

from fingerprint.audio.inputs import Input
from fingerprint.audio.reading import Block, Notes, UnreadableError, block_frames, to_float

# Given a format that it does not know, libsndfile looks on disk for a resource fork.
SIGNATURES = (
    *(b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"caff", b".snd", b"dns."),
    *(b"OggS", b"fLaC", b"NIST"),
)


def read_blocks(source: Input, notes: Notes) -> Iterator[Block]:
    try:
        with _open(source) as sound:
            frames = block_frames(sound.samplerate, sound.channels)
            # Only here is the length a fact: libsndfile holds it against the size of the file.
            if sound.format not in ("OGG", "FLAC"):
                notes.check_duration(sound.frames / sound.samplerate)
            dtype = "int16" if sound.subtype == "PCM_16" else "float32"
            count, is_bounded = 0, sound.subtype.startswith("PCM")
            while len(values := sound.read(frames, dtype, always_2d=True)):
                source.check()
                count += len(values)
                done = count / max(count, sound.frames)
                yield Block(to_float(values).T, sound.samplerate, done, is_bounded)
            if count < sound.frames - sound.samplerate // 2:
                raise UnreadableError("libsndfile stopped before the end")
    except soundfile.LibsndfileError as error:
        raise UnreadableError(error.error_string) from None
    finally:
        source.check()


class _Stream(soundfile.SoundFile):
    def seekable(self) -> bool:
        # Otherwise soundfile seeks after every read, which is slow and inexact in Ogg.
        return False


def _open(source: Input) -> soundfile.SoundFile:
    stream = source.nameless()
    if isinstance(source.file, io.FileIO):
        return _Stream(os.dup(source.file.fileno()))
    return _Stream(stream, "r")
