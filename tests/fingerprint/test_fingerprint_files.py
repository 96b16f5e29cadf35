"""A fingerprint file stands in for its audio, and a bad one is refused with its cause."""

import io
import json
import struct
import zlib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import uniform_filter1d

from fingerprint import AudioError, Catalog, EngineError, LimitError, QuadprintError, extract
from fingerprint.audio import SAMPLE_RATE
from fingerprint.audio.decoder import decode
from fingerprint.engines import DEFAULT_ENGINES
from fingerprint.qfp.format import FingerprintFile
from fingerprint.signal.compression import compress, decompress
from fingerprint.signal.sections import levels_of
from fingerprint.signal.synthesis import synthesize_music
from tests import searching
from tests.searching import excerpt, piece


def file_of(samples):
    return extract(samples, sample_rate=SAMPLE_RATE)


def resealed(data):
    return bytes(data[:-4]) + struct.pack("<I", zlib.crc32(data[:-4]))


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    with Catalog(tmp_path_factory.mktemp("catalog")) as opened:
        opened.add(piece(1), sample_rate=SAMPLE_RATE)
        opened.add(file_of(piece(2)), name="From a file")
        yield opened


@pytest.fixture(scope="module")
def short():
    return file_of(excerpt(piece(1), 5, 3))


@pytest.mark.parametrize("seconds", [0.01, 3, 30.72, 33])
def test_a_file_gives_the_same_index_as_its_audio(seconds):
    samples = excerpt(piece(3, 33), 0, seconds)
    file = FingerprintFile(file_of(samples))
    for name in DEFAULT_ENGINES:
        own, read = searching.extract(name, samples), file.fingerprint(name, searching.engine(name))
        for array, other in ((own.rows, read.rows), (own.keys, read.keys), (own.refs, read.refs)):
            assert (array.dtype, array.shape) == (other.dtype, other.shape)
            assert array.tobytes() == other.tobytes()
        assert own.layout == read.layout


@pytest.mark.parametrize("seconds", [1.5, 10])
def test_a_file_has_at_most_2_kb_for_each_second_even_of_noise(seconds):
    noise = np.random.default_rng(0).normal(0, 0.1, round(seconds * SAMPLE_RATE))
    assert len(file_of(noise)) <= 2000 * seconds


def test_a_changed_clip_is_identified_by_its_file_from_a_pipe(catalog):
    clip = file_of(synthesize_music(2, 8, start_s=10, tempo=1.1))
    pipe = io.BufferedReader(io.BytesIO(clip))
    pipe.seekable = lambda: False
    result = catalog.identify(pipe, evidence=True, quality=True)
    assert [match.name for match in result.matches] == ["From a file"]
    assert result.matches[0].position == pytest.approx(10, abs=0.1)
    assert result.evidence.hits and "fingerprint file" in result.warnings[0]


def test_a_scan_of_a_file_gives_the_timeline_of_its_audio(catalog):
    mix = np.concatenate((excerpt(piece(1), 4, 16), excerpt(piece(9), 0, 8), piece(2)[:120_000]))
    plays = [(m.file_id, m.query_start, m.query_end) for m in catalog.scan(file_of(mix)).matches]
    assert plays == [pytest.approx(each, abs=0.5) for each in ((1, 0, 16), (2, 24, 39))]


def test_what_needs_the_audio_says_so(catalog, short):
    with pytest.raises(EngineError, match="quad and landmark"):
        catalog.identify(short, engine="philips")
    with pytest.raises(AudioError, match="fingerprint file"):
        decode(short)
    with pytest.raises(LimitError, match="limit of 2 seconds"):
        catalog.scan(short, max_duration_s=2)


def test_a_newer_or_damaged_file_is_refused_with_its_cause(catalog, short):
    with pytest.raises(AudioError, match="version 2"):
        catalog.identify(short[:8] + b"\2" + short[9:])
    for end in (9, 14, 100, len(short) - 1):
        with pytest.raises(AudioError, match="damaged"):
            catalog.identify(short[:end])


_JSON = st.recursive(
    st.none() | st.floats() | st.text(max_size=3), lambda some: st.lists(some, max_size=2)
)
_TIMECODES = st.dictionaries(st.sampled_from(["frame_rate", "start", "start_s", "x"]), _JSON)


@given(st.sampled_from(["engines", "tags", "warnings", "timecode"]), _JSON | _TIMECODES)
def test_any_notes_are_read_or_refused(short, name, value):
    end = 18 + struct.unpack_from("<I", short, 14)[0]
    notes = json.dumps(json.loads(short[18:end]) | {name: value}).encode()
    with suppress(AudioError):
        data = resealed(short[:14] + struct.pack("<I", len(notes)) + notes + short[end:])
        json.dumps(FingerprintFile(data).warnings)


def test_a_changed_file_with_a_right_checksum_is_read_or_refused(catalog, short, tmp_path):
    rng, outcomes = np.random.default_rng(0), set()
    with Catalog(tmp_path) as added_to:
        for number in range(300):
            data = bytearray(short)
            # The header and the sizes are small targets, so early bytes are hit more often.
            for at in 8 + (len(data) - 8) * rng.random(rng.integers(1, 6)) ** 2:
                data[int(at)] = rng.choice([0, 255, rng.integers(256)])
            try:
                file = FingerprintFile(data := resealed(data))
                for name in DEFAULT_ENGINES:
                    file.fingerprint(name, searching.engine(name))
                assert all(np.isfinite(each.levels).all() for each in file.analyses())
                if number % 8 == 0:
                    added_to.add(data)
                    added_to.identify(data, effort="quick")
                outcomes.add("read")
            except QuadprintError as error:
                outcomes.add(type(error))
        assert added_to.stats().tracks and not added_to.check()
    assert {"read", AudioError} <= outcomes


@given(st.integers(1, 200))
def test_compressed_levels_keep_their_length_and_their_peaks(frames):
    levels = levels_of(excerpt(piece(1), 2, 4))[8:][:frames]
    restored = decompress(compress(levels, 2000 + 20 * frames))
    assert restored.shape == levels.shape
    rises, kept = (each - uniform_filter1d(each, 11, axis=1) for each in (levels, restored))
    assert np.mean(kept[:, :490][rises[:, :490] > 6] > 2) > 0.9
    assert restored.mean() == pytest.approx(levels.mean(), abs=2.5)
