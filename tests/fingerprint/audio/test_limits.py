import io
import tracemalloc
from fractions import Fraction

import av
import numpy as np
import pytest

from fingerprint.audio.decoder import Decoder, TooLongError, decode
from fingerprint.errors import LimitError
from tests.fingerprint.audio.encoding import (
    SECONDS,
    FFmpeg,
    Pipe,
    Sndfile,
    days_of_silence,
    encode,
    music,
    sample_file,
)

DAY_S = 86_400


def seconds_heard_before_refusal(source, **limit):
    heard = 0
    with (
        pytest.raises(TooLongError, match="longer than the limit"),
        Decoder(source, **limit) as blocks,
    ):
        for block in blocks:
            heard += len(block) / 8000
    return heard


@pytest.mark.parametrize("stated_frames", [None, 0, 8000], ids=["honest", "unknown", "lying"])
def test_days_of_silence_are_refused_without_decoding_them(stated_frames):
    data = days_of_silence(2, stated_frames=stated_frames)
    assert len(data) < 400_000
    assert seconds_heard_before_refusal(data, max_duration_s=DAY_S) < 60
    assert seconds_heard_before_refusal(data) < 60


def test_days_of_silence_in_many_ogg_streams_are_refused_without_decoding_them():
    link = encode(np.zeros(200 * 8000, np.float32), 8000, Sndfile("OGG", "VORBIS", 8000, 1))
    assert seconds_heard_before_refusal(link * 900, max_duration_s=DAY_S) == 0


def test_a_header_that_claims_days_does_not_refuse_a_short_file():
    decoded = decode(days_of_silence(0.001, stated_frames=8000 * 9 * DAY_S), max_duration_s=600)
    assert decoded.duration == pytest.approx(86.4, abs=5)


@pytest.mark.parametrize(
    "form",
    [Sndfile("FLAC", "PCM_16", 8000, 1), FFmpeg("wv", "wavpack", 8000, 1)],
    ids=["flac", "wavpack"],
)
def test_a_silent_start_does_not_make_a_file_look_too_long(form):
    samples = np.concatenate([np.zeros(100 * 8000, np.float32), music(12)])
    decoded = decode(encode(samples, 8000, form), max_duration_s=112)
    np.testing.assert_allclose(decoded.samples, samples, atol=1e-4)


@pytest.mark.parametrize("name", ["wav-PCM_16", "vorbis", "flac", "mp3", "opus"])
def test_the_limit_itself_is_allowed(name):
    assert decode(sample_file(name), max_duration_s=SECONDS).duration == SECONDS
    for source in (sample_file(name), Pipe(sample_file(name))):
        assert seconds_heard_before_refusal(source, max_duration_s=SECONDS - 0.01) < SECONDS


def test_timestamps_cannot_inflate_a_file():
    file = io.BytesIO()
    with av.open(file, "w", "matroska") as container:
        stream = container.add_stream("pcm_s16le", 8000, layout="mono")
        for number in range(2000):
            packet = av.Packet(bytes(160))
            packet.stream, packet.time_base = stream, Fraction(1)
            packet.pts = packet.dts = 50 * number
            container.mux(packet)
    with Decoder(file.getvalue()) as decoder:
        assert 20 <= sum(map(len, decoder)) / 8000 < 200


@pytest.mark.parametrize(
    ("rate", "channels", "cause"), [(1, 1, "1 Hz"), (9_000_000, 1, "Hz"), (8000, 200, "channels")]
)
def test_impossible_rates_and_layouts_are_refused(rate, channels, cause):
    data = encode(np.zeros(500, np.float32), rate, Sndfile("WAV", "PCM_16", rate, channels))
    with pytest.raises(LimitError, match=cause):
        decode(data)


@pytest.mark.parametrize("container", ["WAV", "FLAC"])
@pytest.mark.slow
def test_memory_does_not_grow_with_length(container):
    def peak_bytes(minutes):
        silence = np.zeros(minutes * 60 * 16_000, np.float32)
        data = encode(silence, 16_000, Sndfile(container, "PCM_16", 16_000, 1))
        decode(sample_file("flac"))
        tracemalloc.start()
        with Decoder(data) as decoder:
            progress = [decoder.progress for _ in decoder]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert progress == sorted(progress)
        assert progress[len(progress) // 2] == pytest.approx(0.5, abs=0.25)
        assert (decoder.progress, decoder.duration) == (1, minutes * 60)
        return peak

    assert peak_bytes(10) < 1.2 * peak_bytes(1)
