import subprocess
import sys
from dataclasses import replace
from math import inf
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fingerprint import Catalog, Match
from fingerprint.search.choosing import preference
from fingerprint.search.continuity import Extent, goes_on
from fingerprint.search.joining import Part, delayed, join, join_parts
from fingerprint.signal.synthesis import synthesize_music


def play(file_id, start_s, end_s, position=0.0, tempo=1.0, score=0.9):
    reference_end = position + (end_s - start_s) * tempo
    return Match(file_id, "", {}, position, reference_end, start_s, end_s, tempo, 1, score, "quad")


def spans(plays):
    return [(each.file_id, each.query_start, each.query_end) for each in plays]


def joined(first, second, cut_s=30, start_s=20):
    return spans(join_parts([Part(start_s, start_s + 40, second), Part(0, cut_s, first)]))


def test_a_play_across_the_cut_has_its_first_start_and_last_end():
    first, second = play(1, 10, 30, 5, tempo=1.02), play(1, 20, 40, 15.2, tempo=1.04, score=0.99)
    (whole,) = join_parts([Part(0, 30, [first]), Part(20, 60, [second])])
    assert (whole.query_start, whole.query_end, whole.position) == (10, 40, 5)
    assert (whole.reference_end, whole.score, whole.tempo_scale) == (36, 0.99, 1.03)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        pytest.param(
            [play(1, 0, 30)], [play(1, 20, 50, 4)], [(1, 0, 50)], id="another round of a loop"
        ),
        pytest.param([play(1, 0, 22)], [play(1, 33, 50, 33)], [(1, 0, 50)], id="dropout"),
        pytest.param([play(1, 0, 22)], [play(1, 31, 50, 22)], [(1, 0, 50)], id="stall"),
        pytest.param(
            [play(1, 0, 19)], [play(1, 35, 50, 35)], [(1, 0, 19), (1, 35, 50)], id="long gap"
        ),
        pytest.param(
            [play(1, 28, 30)],
            [play(1, 28, 30), play(1, 30, 32)],
            [(1, 28, 30), (1, 30, 32)],
            id="sting twice",
        ),
        pytest.param(
            [play(1, 0, 30)],
            [play(1, 20, 30, 20), play(1, 30, 60)],
            [(1, 0, 30), (1, 30, 60)],
            id="starts over",
        ),
        pytest.param(
            [play(1, 0, 30), play(2, 24, 28)],
            [play(1, 20, 50, 20)],
            [(1, 0, 50), (2, 24, 28)],
            id="jingle over a song",
        ),
        pytest.param(
            [play(1, 0, 30)],
            [play(1, 20, 50, 20), play(2, 20, 24)],
            [(1, 0, 50), (2, 20, 24)],
            id="jingle found late",
        ),
        pytest.param(
            [play(1, 0, 30)], [play(2, 23, 60)], [(1, 0, 30), (2, 23, 60)], id="crossfade"
        ),
        pytest.param(
            [play(1, 15, 30), play(2, 15, 30)],
            [play(2, 20, 45, 5)],
            [(2, 15, 45)],
            id="both cuts fit the beginning",
        ),
        pytest.param(
            [play(1, 15, 30)],
            [play(2, 20, 45, 5)],
            [(2, 15, 45)],
            id="the wrong cut fits the beginning",
        ),
        pytest.param(
            [play(2, 5, 30)],
            [play(1, 20, 35), play(2, 20, 35, 15)],
            [(2, 5, 35)],
            id="both cuts fit the ending",
        ),
        pytest.param(
            [play(2, 5, 30)], [play(1, 20, 35)], [(2, 5, 30)], id="the wrong cut fits the ending"
        ),
        pytest.param(
            [play(1, 5, 30), play(2, 5, 30)],
            [play(1, 20, 40, 15), play(2, 20, 40, 15)],
            [(1, 5, 40), (2, 5, 40)],
            id="twins",
        ),
    ],
)
def test_what_counts_as_one_play(first, second, expected):
    assert joined(first, second) == expected


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        pytest.param([play(1, 26, 30, 50)], [], [], id="the later part heard it all"),
        pytest.param([], [play(1, 20, 29, 50)], [], id="the earlier part heard it all"),
        pytest.param([play(1, 9, 30, 50, score=0.8)], [], [], id="unsure, up to the cut"),
        pytest.param([], [play(1, 20, 45, 50, score=0.8)], [], id="unsure, from the edge"),
        pytest.param([play(1, 9, 30, 50)], [], [(1, 9, 30)], id="sure, up to the cut"),
        pytest.param([], [play(1, 20, 45, 50)], [(1, 20, 45)], id="sure, from the edge"),
        pytest.param(
            [play(1, 9, 25, 50, score=0.6)],
            [play(2, 40, 50, 50, score=0.6)],
            [(1, 9, 25), (2, 40, 50)],
            id="clear of the edges",
        ),
        pytest.param(
            [play(1, 9, 30, 50, score=0.6)],
            [play(1, 20, 35, 61, score=0.6)],
            [(1, 9, 35)],
            id="both have it",
        ),
        pytest.param(
            [play(1, 16, 28, 50), play(1, 28, 30, 73)],
            [play(1, 20, 45, 54)],
            [(1, 16, 45)],
            id="a scrap of a play that goes on",
        ),
    ],
)
def test_a_play_at_an_edge_is_held_against_the_part_across_it(first, second, expected):
    assert joined(first, second) == expected


def test_an_unsure_play_that_fills_a_part_stands_or_falls_with_the_next():
    parts = [Part(0, 30, []), Part(20, 60, [play(1, 20, 60, 50, score=0.6)])]
    assert join_parts([*parts, Part(50, 90, [])]) == []
    parts.append(Part(50, 90, [play(1, 50, 90, 80, score=0.6)]))
    assert spans(join_parts([*parts, Part(80, 120, [])])) == [(1, 20, 90)]


def test_a_part_that_heard_none_of_a_play_does_not_count_against_it():
    first, second = [play(1, 26, 30, 50, score=0.6)], [play(2, 40, 44, 50, score=0.6)]
    assert joined(first, second, start_s=40) == [(1, 26, 30), (2, 40, 44)]


def test_a_play_goes_on_across_what_nobody_heard_unless_it_may_have_started_again():
    first = [play(1, 0, 30)]
    assert joined(first, [play(1, 90, 99, 90.5)], start_s=90) == [(1, 0, 99)]
    assert joined(first, [play(1, 90, 99, 74)], start_s=90) == [(1, 0, 99)]
    assert joined(first, [play(1, 90, 99, 8)], start_s=90) == [(1, 0, 30), (1, 90, 99)]


def test_a_caller_may_let_a_track_come_back_after_any_gap():
    result = join([play(1, 0, 10)], 90, Part(80, 120, [play(1, 95, 120, 95)]), longest_gap_s=inf)
    assert (spans(result.earlier), result.begun) == ([(1, 0, 120)], [])


@settings(max_examples=150)
@given(
    st.lists(st.tuples(st.integers(1, 3), st.integers(4, 100), st.integers(0, 20)), max_size=12),
    st.integers(10, 40),
    st.integers().map(Random),
)
def test_a_timeline_in_parts_joins_to_itself(items, piece_s, random):
    whole, at = [], 0
    for file_id, length_s, pause_s in items:
        whole.append(play(file_id, at, at + length_s))
        at += length_s + pause_s
    parts = []
    for cut_s in range(0, at, piece_s):
        start_s, end_s = max(0, cut_s - 10), cut_s + piece_s
        ends = [
            (each, max(each.query_start, start_s), min(each.query_end, end_s)) for each in whole
        ]
        found = [
            play(
                each.file_id,
                a + random.uniform(-0.4, 0.4),
                b + random.uniform(-0.4, 0.4),
                a - each.query_start,
            )
            for each, a, b in ends
            if b - a >= random.choice([2, 4])
        ]
        parts.append(Part(start_s, end_s, found))
    random.shuffle(parts)
    assert np.ravel(spans(join_parts(parts))) == pytest.approx(np.ravel(spans(whole)), abs=0.5)


def test_scans_of_parts_join_to_the_scan_of_the_whole(tmp_path):
    tracks = [synthesize_music(seed, seconds) for seed, seconds in ((1, 50), (2, 4), (3, 25))]
    recording = np.concatenate([synthesize_music(9, 7), *(tracks[i] for i in (0, 1, 1, 2, 2))])
    with Catalog(tmp_path) as catalog:
        for number, track in enumerate(tracks):
            catalog.add(track, sample_rate=8000, name=str(number))
        whole, parts = catalog.scan(recording, sample_rate=8000).matches, []
        for start_s in range(0, 110, 30):
            found = catalog.scan(recording[start_s * 8000 :][: 40 * 8000], sample_rate=8000)
            matches = [delayed(each, start_s) for each in found.matches]
            parts.append(Part(start_s, start_s + found.duration, matches))
    assert len(whole) == 5
    assert np.ravel(spans(join_parts(parts))) == pytest.approx(np.ravel(spans(whole)), abs=0.9)


def test_joining_needs_no_numpy():
    code = "import sys, fingerprint.search.joining; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_play_goes_on_across_parts_that_only_touch_wherever_it_is_in_its_track():
    assert joined([play(1, 0, 30)], [play(1, 30, 60, 90)], start_s=30) == [(1, 0, 60)]


def test_a_play_cannot_go_on_once_its_track_has_started_again():
    later = [play(1, 23, 27), play(1, 28, 50, 28)]
    assert joined([play(1, 0, 20)], later) == [(1, 0, 20), (1, 23, 27), (1, 28, 50)]


def test_a_tie_is_lost_in_the_part_that_can_tell_the_tracks_apart():
    first = [replace(play(each, 10, 30), tied_with=[3 - each]) for each in (1, 2)]
    assert joined(first, [play(2, 30, 50, 20)], start_s=30) == [(2, 10, 50)]


def test_the_part_that_heard_the_whole_play_says_whether_it_is_uncertain():
    whole = replace(play(1, 24, 36), uncertain=True)
    (found,) = join_parts([Part(0, 30, [play(1, 24, 30)]), Part(20, 60, [whole])])
    assert found.uncertain


def test_a_track_that_has_played_to_its_end_does_not_loop_back():
    looped = Extent(30, 40, 20, 30, 1, track_duration=60)
    assert goes_on(Extent(0, 30, 0, 30, 1, track_duration=60), looped)
    assert not goes_on(Extent(0, 30, 0, 30, 1, track_duration=30), looped)


def test_a_cut_that_aired_as_it_is_beats_a_track_that_would_have_to_jump():
    short, long = Extent(0, 15, 0, 15, 1, 15), Extent(0, 15, 0, 30, 1, 30, jumps=1)
    assert preference(short, long, lead_nats=0) == 1
