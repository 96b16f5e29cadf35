"""Recordings are put together from synthetic pieces, so the true timeline is known."""

import io
import os
import threading
import tracemalloc
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

from fingerprint import Catalog, EngineError
from fingerprint.audio import SAMPLE_RATE
from fingerprint.catalog.store import Store
from fingerprint.parameters import SearchParameters, Windows
from fingerprint.search import scan as scanning
from fingerprint.search.scan import Scanner
from fingerprint.signal.synthesis import synthesize_music
from tests.searching import catalog_of

RAW = {"sample_rate": SAMPLE_RATE}
music = cache(synthesize_music)


def cut(samples, start_s, end_s):
    return samples[round(start_s * SAMPLE_RATE) : round(end_s * SAMPLE_RATE)]


def join(*pieces):
    return np.concatenate(pieces)


def silence(seconds):
    return np.zeros(round(seconds * SAMPLE_RATE), np.float32)


def unknown(seconds, seed=90):
    return music(seed, seconds)


def talk(seconds):
    """Loud syllables of a gliding voice, with short pauses."""
    time_s = np.arange(round(seconds * SAMPLE_RATE)) / SAMPLE_RATE
    hertz = 140 + 30 * np.sin(5.3 * time_s) + 20 * np.sin(1.7 * time_s)
    phase = 2 * np.pi * hertz.cumsum() / SAMPLE_RATE
    voice = sum(np.sin(number * phase) / number**0.7 for number in range(1, 20))
    voice *= np.clip(np.sin(19 * time_s + 3 * np.sin(2.1 * time_s)) + 0.5, 0, 1)
    return (voice / voice.std()).astype(np.float32)


SONG, OTHER, ADVERT, JINGLE, RIFF = (
    music(1, 70),
    music(2, 45),
    music(3, 20),
    music(4, 3),
    music(5, 6.003),
)
TRACKS = {
    "song": SONG,
    "other": OTHER,
    "jingle": JINGLE,
    "long cut": ADVERT,
    "first half": cut(ADVERT, 0, 10),
    "head and tail": join(cut(ADVERT, 0, 5), cut(ADVERT, 15, 20)),
    "looped": join(music(6, 5), RIFF, RIFF, RIFF, music(7, 5), RIFF, RIFF, RIFF, RIFF, music(8, 5)),
    "one loop": np.tile(music(9, 4.003), 4),
}
SPOTS = ["jingle", "long cut", "first half", "head and tail", "one loop"]


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    return catalog_of(TRACKS, tmp_path_factory.mktemp("catalog"))


def assert_timeline(catalog, recording, expected, within_s=0.5, **options):
    """`expected` has each play's name, its start and end, and its position in the track."""
    matches = catalog.scan(recording, **RAW, **options).matches
    assert [match.name for match in matches] == [name for name, *_ in expected]
    for match, (_, *times) in zip(matches, expected, strict=True):
        found = (match.query_start, match.query_end, match.position)
        assert found == pytest.approx(tuple(times), abs=within_s)
        assert 0.5 < match.score <= 1
    return matches


def test_plays_have_their_bounds_and_factors_and_unknown_music_is_a_gap(catalog):
    faster = music(2, 30, start_s=6, tempo=1.1, pitch=0.95)
    recording = join(unknown(7), cut(SONG, 20, 50), unknown(9, 91), faster, silence(3))
    song, other = assert_timeline(catalog, recording, [("song", 7, 37, 20), ("other", 46, 76, 6)])
    assert (song.reference_end, other.reference_end) == pytest.approx((50, 39), abs=0.5)
    assert (other.tempo_scale, other.pitch_scale) == pytest.approx((1.1, 0.95), abs=0.002)


@settings(max_examples=8)
@given(st.lists(st.tuples(st.sampled_from(SPOTS), st.floats(0, 4)), min_size=2, max_size=4))
@pytest.mark.slow
def test_any_running_order_of_spots_and_gaps_is_logged_as_it_aired(catalog, order):
    pieces, expected = [], []
    for name, gap_s in order:
        pieces += [cut(unknown(4), 0, gap_s), TRACKS[name]]
        end_s = sum(map(len, pieces)) / SAMPLE_RATE
        expected.append((name, end_s - len(TRACKS[name]) / SAMPLE_RATE, end_s, 0))
    assert_timeline(catalog, join(*pieces), expected)


def test_a_whole_track_matches_from_its_start_to_its_end(catalog):
    assert_timeline(catalog, OTHER, [("other", 0, 45, 0)], within_s=0.05)


def test_a_drifting_speed_is_one_play(catalog):
    source = np.linspace(0.95, 1.07, 60 * SAMPLE_RATE).cumsum()
    fine = soxr.resample(SONG, SAMPLE_RATE, 4 * SAMPLE_RATE)
    recording = np.interp(4 * source, np.arange(len(fine)), fine)
    (match,) = assert_timeline(catalog, recording, [("song", 0, 60, 0)])
    assert (match.reference_end, match.tempo_scale) == pytest.approx((60.6, 1.01), rel=0.005)


@pytest.mark.parametrize(
    ("middle", "resumes_s"),
    [
        pytest.param(silence(8), 28, id="dropout"),
        pytest.param(silence(4), 20, id="stall"),
        pytest.param(silence(0), 22.3, id="lost packets"),
        pytest.param(silence(0), 12.3, id="loop by a DJ"),
        pytest.param(cut(SONG, 20, 45) + talk(25) * SONG.std() * 3.2, 45, id="talk-over"),
    ],
)
def test_an_interruption_does_not_split_a_play(catalog, middle, resumes_s):
    recording = join(cut(SONG, 2, 20), middle, cut(SONG, resumes_s, resumes_s + 15))
    (match,) = assert_timeline(catalog, recording, [("song", 0, len(recording) / SAMPLE_RATE, 2)])
    assert match.reference_end == pytest.approx(resumes_s + 15, abs=0.5)


def test_both_tracks_are_reported_during_a_crossfade(catalog):
    fade = np.sin(np.linspace(0, np.pi / 2, 10 * SAMPLE_RATE, dtype=np.float32))
    both = cut(SONG, 20, 30) * fade[::-1] + cut(OTHER, 0, 10) * fade
    recording = join(cut(SONG, 0, 20), both, cut(OTHER, 10, 30))
    assert_timeline(catalog, recording, [("song", 0, 30, 0), ("other", 20, 50, 0)], within_s=2.5)


def test_a_jingle_over_a_song_is_reported_beside_it(catalog):
    recording = cut(SONG, 0, 20) + join(silence(8), 2 * JINGLE, silence(9))
    assert_timeline(catalog, recording, [("song", 0, 20, 0), ("jingle", 8, 11, 0)])


@pytest.mark.parametrize("start_s", [0, 19.3, 21, 22.6])
def test_a_jingle_of_three_seconds_is_found_wherever_it_falls(catalog, start_s):
    recording = join(talk(start_s + 1)[SAMPLE_RATE:] / 10, JINGLE, talk(3) / 10)
    assert_timeline(catalog, recording, [("jingle", start_s, start_s + 3, 0)], within_s=0.2)


def test_every_repeat_and_back_to_back_play_is_a_segment(catalog):
    excerpt = cut(SONG, 30, 41.1)
    recording = join(JINGLE, JINGLE, JINGLE, ADVERT, ADVERT, unknown(4), JINGLE, excerpt, excerpt)
    expected = [("jingle", start, start + 3, 0) for start in (0, 3, 6)]
    expected += [("long cut", 9, 29, 0), ("long cut", 29, 49, 0), ("jingle", 53, 56, 0)]
    assert_timeline(
        catalog, recording, [*expected, ("song", 56, 67.1, 30), ("song", 67.1, 78.2, 30)]
    )


@pytest.mark.parametrize("start_s", [0, 8, 30])
def test_loops_inside_a_track_give_one_segment_at_the_right_position(catalog, start_s):
    recording = join(cut(TRACKS["looped"], start_s, 57), unknown(5))
    assert_timeline(catalog, recording, [("looped", 0, 57 - start_s, start_s)])


def test_a_play_whose_end_fits_a_later_repeat_better_is_one_segment(tmp_path):
    verse, riff = music(21, 15), music(20, 4)
    with Catalog(tmp_path) as catalog:
        track = join(verse, riff + 0.7 * music(31, 4), music(23, 20), riff, music(24, 5))
        catalog.add(track, name="song", **RAW)
        assert_timeline(catalog, join(verse, riff, silence(3)), [("song", 0, 19, 0)])


def test_a_track_that_is_one_loop_is_counted_when_played_back_to_back(catalog):
    recording = np.tile(TRACKS["one loop"], 3)
    assert_timeline(catalog, recording, [("one loop", at, at + 16, 0) for at in (0, 16, 32)])


def test_each_cut_of_an_advert_is_told_from_the_others(catalog):
    names = ["first half", "long cut", "head and tail", "head and tail", "long cut", "first half"]
    ends = np.cumsum([len(TRACKS[name]) / SAMPLE_RATE for name in names])
    expected = [
        (name, start, end, 0) for name, start, end in zip(names, [0, *ends], ends, strict=False)
    ]
    assert_timeline(catalog, join(*(TRACKS[name] for name in names)), expected)


def test_a_near_duplicate_does_not_hide_its_source_and_a_close_second_is_listed(tmp_path):
    source = cut(SONG, 0, 20)
    with Catalog(tmp_path, engines=["quad"]) as catalog:
        catalog.add(join(cut(source, 0, 16), unknown(4)), name="other ending", **RAW)
        catalog.add(source, name="source", **RAW)
        assert_timeline(catalog, source, [("source", 0, 20, 0)])
        catalog.add(source / 2, name="quieter", **RAW)
        assert_timeline(catalog, source, [("source", 0, 20, 0), ("quieter", 0, 20, 0)])


@pytest.mark.parametrize("engine", ["philips", "landmark"])
def test_a_catalog_without_quads_gives_a_timeline_too(tmp_path, engine):
    with Catalog(tmp_path, engines=[engine]) as catalog:
        for name in ("song", "jingle", "looped"):
            catalog.add(TRACKS[name], name=name, **RAW)
    recording = join(unknown(3), cut(SONG, 5, 55), JINGLE, JINGLE, TRACKS["looped"])
    expected = [("song", 3, 53, 5), ("jingle", 53, 56, 0), ("jingle", 56, 59, 0)]
    assert_timeline(catalog, recording, [*expected, ("looped", 59, 116, 0)], within_s=1)
    with pytest.raises(EngineError, match="no quad index"):
        catalog.scan(recording, engine="quad", **RAW)


def test_a_closing_sound_that_another_piece_shares_is_no_play(tmp_path):
    closing = music(60, 4)
    with Catalog(tmp_path) as catalog:
        catalog.add(join(cut(SONG, 0, 66), closing / 15), name="song", **RAW)
    ending = closing + unknown(4, 91)
    assert_timeline(catalog, join(unknown(10), ending), [])
    assert_timeline(catalog, join(ending, unknown(10)), [("song", 0, 4, 66)])


def test_silence_noise_and_almost_no_audio_give_no_segment(catalog):
    noise = np.random.default_rng(0).standard_normal(10 * SAMPLE_RATE).astype(np.float32)
    for recording in (join(silence(30), noise, talk(10)), silence(0.001), cut(SONG, 9, 9.1)):
        assert_timeline(catalog, recording, [])


def test_progress_rises_and_an_exception_from_it_cancels(catalog):
    shares = []

    def watch(share):
        shares.append(share)
        if share > 0.5:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        catalog.scan(SONG, progress=watch, **RAW)
    assert shares == sorted(shares) and shares[0] < 0.2 and shares[-1] < 0.7


def test_a_pipe_reports_a_play_while_it_runs_and_picks_up_catalog_changes(tmp_path):
    catalog = Catalog(tmp_path, engines=["quad"])
    catalog.add(SONG, name="song", **RAW)
    before = join(cut(SONG, 0, 10), unknown(25))
    recording = io.BytesIO()
    after = join(cut(OTHER, 0, 10), cut(SONG, 0, 10))
    soundfile.write(recording, join(before, after), SAMPLE_RATE, format="WAV")
    reading, writing = os.pipe()
    reported, in_time = threading.Event(), []

    def broadcast():
        with catalog, os.fdopen(writing, "wb") as pipe:
            pipe.write(recording.getvalue()[: 2 * len(before)])
            pipe.flush()
            in_time.append(reported.wait(120))
            catalog.remove(1)
            catalog.add(OTHER, name="other", **RAW)
            pipe.write(recording.getvalue()[2 * len(before) :])

    thread = threading.Thread(target=broadcast)
    thread.start()
    with os.fdopen(reading, "rb") as pipe:
        result = Catalog(tmp_path, read_only=True).scan(pipe, on_match=lambda _: reported.set())
    thread.join()
    assert in_time == [True]
    assert [(match.name, round(match.query_start)) for match in result.matches] == [
        ("song", 0),
        ("other", 35),
    ]


def test_ctrl_c_on_a_stream_reports_the_play_that_is_under_way(catalog):
    recording, reported = io.BytesIO(), []
    soundfile.write(recording, cut(SONG, 0, 15), SAMPLE_RATE, format="WAV")
    recording.seek(0)

    def read(count):
        if recording.tell() > 2 * 12 * SAMPLE_RATE:
            raise KeyboardInterrupt
        return recording.read(min(count, 4096))

    with pytest.raises(KeyboardInterrupt):
        catalog.scan(SimpleNamespace(read=read), on_match=reported.append)
    assert [(match.name, match.query_start) for match in reported] == [("song", 0)]


def test_memory_stays_flat_as_a_stream_goes_on(catalog, monkeypatch):
    monkeypatch.setattr(scanning, "DEFAULTS", SearchParameters(windows=Windows(kept_s=30)))
    scanner, held, plays = Scanner(Store(catalog.path).snapshot, "quad"), [], 0
    tracemalloc.start()
    try:
        for _ in range(12):
            for step in np.split(cut(SONG, 0, 24), 12):
                plays += len(scanner.feed(step))
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert plays == 11
    assert max(held[8:]) < max(held[4:8]) + 100_000
