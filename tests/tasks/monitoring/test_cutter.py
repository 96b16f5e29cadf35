"""The clock of a stream, on made-up arrivals. Frame n is on air from `T + n / 10` for 0.1 s."""

import random
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fingerprint import AudioError, LimitError
from tasks.monitoring.audio.frames import Coding, Frame, pack, unpack
from tasks.monitoring.recording.cutter import Bookmark, Cutter
from tasks.monitoring.recording.follower import pause_s
from tasks.monitoring.sources.arrival import Arrival

T = 1_700_000_000
MP3 = Coding("mp3", 44_100, 2)


def connection(first, last, joined_s=0.0, late=lambda n: 0.0, padding=b""):
    """What was on air before `joined_s` comes at once, as a burst."""
    for n in range(first, last):
        frame = Frame(MP3, b"%d" % n + padding, 0.1)
        yield Arrival([frame], T + max(joined_s, (n + 1) / 10 + late(n)))


def segments(count, late, missing=()):
    """HLS, whose segment n holds the frames of 6 s and is listed `late(n)` after its end."""
    for n in (each for each in range(count) if each not in missing):
        frames = [Frame(MP3, b"%d" % (60 * n + each), 0.1) for each in range(60)]
        yield Arrival(frames, T + 6 * (n + 1) + late(n), n and 6.0 * (n - 1 in missing))


def cut(*connections, added_at=0.0):
    cuts = []
    for arrivals in connections:
        cutter = Cutter(30, cuts[-1].bookmark if cuts else Bookmark(), added_at=added_at)
        cuts += [
            each for arrival in arrivals for each in cutter.feed(arrival, arrival.at)
        ] + cutter.finish()
    assert all(one.bookmark.ended_at <= other.started_at for one, other in pairwise(cuts))
    return cuts


def times(cuts):
    """Each frame's number, and the second at which it is said to start."""
    return [
        (
            int(frame.data),
            each.started_at - T + i * (each.bookmark.ended_at - each.started_at) / len(each.frames),
        )
        for each in cuts
        for i, frame in enumerate(each.frames)
    ]


def gaps(cuts):
    ends = [(one.bookmark.ended_at - T, other.started_at - T) for one, other in pairwise(cuts)]
    return [(round(start), round(end)) for start, end in ends if start != end]


def worst_error(cuts, late=lambda n: 0.0):
    return max(abs(second - n / 10 - late(n)) for n, second in times(cuts))


@pytest.mark.parametrize("burst_s", [0, 4, 65, 260, 390])
def test_a_burst_is_dated_back(burst_s):
    cuts = cut(connection(0, 4000, burst_s))
    assert [n for n, _ in times(cuts)] == list(range(4000))
    assert worst_error(cuts) < 0.01


@pytest.mark.parametrize("drift", [-0.01, -0.0001, 0.0001, 0.01])
def test_a_clock_that_drifts_is_followed_without_outages(drift):
    def late(n):
        return n / 10 * drift

    cuts = cut(connection(0, 36_000, late=late))
    assert worst_error(cuts, late) < 0.7
    assert gaps(cuts) == []


@given(st.integers(100, 900), st.integers(20, 140))
def test_a_network_that_stalls_and_catches_up_changes_nothing(first, count):
    cuts = cut(
        connection(0, 1500, late=lambda n: (first + count - n) / 10 * (0 <= n - first < count))
    )
    assert worst_error(cuts) < 0.3
    assert gaps(cuts) == []


def test_a_source_that_loses_time_leaves_an_outage_at_that_place():
    def late(n):
        return 10 * (n >= 450)

    cuts = cut(connection(0, 1500, late=late))
    assert gaps(cuts) == [(45, 55)]
    assert worst_error(cuts, late) < 0.01


@given(st.integers(20, 900), st.integers(0, 300), st.integers(17, 600))
def test_what_a_reconnection_repeats_is_taken_once(last, away, repeated):
    again = connection(max(1, last - repeated), 1500, (last + away) / 10)
    cuts = cut(connection(0, last), again)
    assert [n for n, _ in times(cuts)] == list(range(1500))
    assert worst_error(cuts) < 0.7
    assert gaps(cuts) == []


def test_a_repeat_in_other_bytes_is_told_by_its_time():
    cuts = cut(connection(0, 500), connection(300, 1000, 52, padding=b" "))
    assert len(times(cuts)) == pytest.approx(1000, abs=6)
    assert worst_error(cuts) < 0.7
    assert gaps(cuts) == []


def test_a_reconnection_that_is_only_a_little_late_leaves_no_outage():
    assert gaps(cut(connection(0, 500), connection(500, 1000, 52, lambda n: 1.0))) == []


def test_what_the_burst_does_not_reach_is_an_outage():
    cuts = cut(connection(0, 500), connection(760, 1500, 80))
    assert gaps(cuts) == [(50, 76)]
    assert worst_error(cuts) < 0.01


def test_the_same_bytes_much_later_do_not_hide_an_outage():
    cuts = cut(connection(0, 500), connection(400, 1500, 3655, lambda n: 3600))
    assert gaps(cuts) == [(50, 3650)]


@pytest.mark.parametrize("seed", range(5))
def test_late_segments_whose_numbers_follow_on_are_no_outage(seed):
    rng = random.Random(seed)
    late = [rng.uniform(0, 4) for _ in range(300)]
    cuts = cut(segments(300, late.__getitem__))
    assert (len(times(cuts)), gaps(cuts)) == (18_000, [])
    assert worst_error(cuts) < 2


def test_a_missing_segment_is_an_outage_of_its_length_however_late_the_next_one_is():
    cuts = cut(segments(40, lambda n: 3 * (n in (21, 22)), missing=[20]))
    assert gaps(cuts) == [(120, 126)]
    assert worst_error(cuts) < 0.01


def test_segments_that_stay_late_follow_an_outage():
    assert gaps(cut(segments(40, lambda n: 10 * (n >= 20)))) == [(120, 130)]


def test_what_a_live_station_repeats_from_before_it_was_added_is_left_out():
    cuts = cut(connection(0, 5000, 400), added_at=T + 399)
    assert times(cuts)[0] == (pytest.approx(3990, abs=6), pytest.approx(399))


@pytest.mark.parametrize("from_s", [0, 100])
def test_a_rush_of_audio_does_not_move_the_clock_or_hide_the_next_outage(from_s):
    def late(n):  # 500 s of audio come within 25 s
        return -0.95 * min(max(0, (n + 1) / 10 - from_s), 500)

    again = connection(8600, 9600, late=late)
    cuts = cut(connection(0, 8000, late=late), again, added_at=T)
    assert gaps(cuts) == [(325, 385)]
    assert (cuts[0].started_at, cuts[-1].bookmark.ended_at) == pytest.approx((T, T + 485), abs=1)


@pytest.mark.parametrize("reconnects", [False, True])
def test_times_that_have_run_ahead_return_to_the_clock(reconnects):
    def late(n):  # an hour of audio comes within 10 s
        return -min((n + 1) / 10, 3600) * 359 / 360

    cutter = Cutter(30, Bookmark())
    arrivals = list(connection(0, 38_000, late=late))
    for number, arrival in enumerate(arrivals):
        if reconnects and number == 36_000:
            cutter.finish()
            cutter = Cutter(30, cutter.bookmark)
        cutter.feed(arrival, arrival.at)
    assert cutter.ended_at == pytest.approx(arrivals[-1].at, abs=0.5)
    assert cutter.resumed_at < T + 10 + 30


@pytest.mark.parametrize("speed", [2, 20, 100])
def test_audio_faster_than_real_time_keeps_its_lengths(speed):
    cuts = cut(connection(0, 36_000, late=lambda n: -n / 10 * (1 - 1 / speed)))
    assert [n for n, _ in times(cuts)] == list(range(36_000))
    assert worst_error(cuts) < 0.2


@pytest.mark.parametrize(("first_time", "length"), [(200, 200), (9000, 9000), (5000, 9000)])
def test_a_file_that_is_sent_again_gives_only_what_is_new(first_time, length):
    def file(count, second):
        return connection(0, count, late=lambda n: second - n / 10)

    cuts = cut(file(first_time, 0), file(length, 5), file(length, 5000))
    assert [n for n, _ in times(cuts)] == list(range(length))


def test_a_frame_that_was_cut_short_does_not_hide_the_repeat():
    broken = Arrival([Frame(MP3, b"50", 0.1)], T + 50.1)
    cuts = cut([*connection(0, 500), broken], connection(400, 900, 51, lambda n: 0.9))
    assert [n for n, _ in times(cuts)] == [*range(500), 50, *range(501, 900)]


def test_the_recording_of_a_live_event_does_not_repeat_it():
    cuts = cut(connection(7000, 9000, 705), connection(0, 9100, 930))
    assert [n for n, _ in times(cuts)] == list(range(7000, 9100))


def test_frames_without_time_cannot_fill_the_memory():
    with pytest.raises(LimitError):
        cut(Arrival([Frame(MP3, bytes([n]) * 1_000_000, 0)], T) for n in range(40))


def test_pauses_grow_up_to_a_limit_and_are_long_for_a_long_file():
    assert pause_s(0, 0) <= 0.5 < pause_s(2, 0) <= 2 < pause_s(10_000, 0) <= 30 < pause_s(1, 3600)


@given(st.lists(st.tuples(st.integers(0, 2), st.binary(min_size=1, max_size=20)), min_size=1))
def test_a_piece_gives_back_its_frames_or_says_that_it_is_damaged(items):
    frames = [
        Frame(Coding("vorbis", 8000, 1, b"\0\xff", link), data, 0.125) for link, data in items
    ]
    assert unpack(pack(frames)) == frames
    for damaged in (pack(frames)[:-1], b"", pack(frames) + b"\0"):
        with pytest.raises(AudioError):
            unpack(damaged)
