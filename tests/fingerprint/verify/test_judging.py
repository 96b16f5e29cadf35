"""What a play's evidence is charged for, and which plays it settles."""

from types import SimpleNamespace

import numpy as np
import pytest

from fingerprint.parameters import DEFAULTS
from fingerprint.verify.certainty import is_certain
from fingerprint.verify.scores import PeakScores
from fingerprint.verify.threshold import cut_penalty, length_penalty, score_of

RULE = DEFAULTS.threshold


def test_a_cut_costs_more_the_longer_and_the_quieter_the_play_is():
    assert 0 < cut_penalty(5, 0, RULE) < cut_penalty(10, 0, RULE) < cut_penalty(10, 20, RULE)


def test_a_cut_rules_out_a_play_of_under_a_second():
    assert cut_penalty(0.9, 0, RULE) > 4 * RULE.base_nats > cut_penalty(2, 0, RULE)


def test_length_costs_nothing_for_a_sting_and_no_more_for_a_song_than_for_a_window():
    sting, clip, window, song = (length_penalty(each, RULE) for each in (2, 10, 20, 240))
    assert 0 == sting < clip < window == song


def verdict(evidence=100, seconds=20, cuts=0, against=0, leads=(), in_bits=False):
    """A play of a track of 60 s. Half of its peaks are missing, which costs it `against`."""
    log_odds = np.repeat([[1.0], [-against / 50]], 50, axis=0) * np.ones(3)
    play = SimpleNamespace(
        track=SimpleNamespace(parameters=DEFAULTS, duration=60, with_landmarks=in_bits),
        start_s=0,
        end_s=seconds,
        last=SimpleNamespace(tempo=1),
        cuts=cuts,
        quietness_db=0,
        evidence_within=evidence,
        score_less=lambda doubt: score_of(evidence - doubt, 10),
        scores=lambda: PeakScores(np.zeros(100), np.zeros(100), log_odds),
    )
    return is_certain(play, leads)


@pytest.mark.parametrize(
    ("certain", "uncertain"),
    [
        pytest.param({"evidence": 20}, {"evidence": 12}, id="a low score"),
        pytest.param({"evidence": 30}, {"evidence": 30, "cuts": 2}, id="little beside its cuts"),
        pytest.param({"against": 50}, {"against": 200}, id="only a backing"),
        pytest.param({"against": 200, "seconds": 58}, {"against": 200}, id="not the whole track"),
        pytest.param({}, {"in_bits": True}, id="another take"),
        pytest.param({"cuts": 2, "leads": [60]}, {"cuts": 2, "leads": [9]}, id="a shared loop"),
    ],
)
def test_what_makes_a_play_uncertain(certain, uncertain):
    assert (verdict(**certain), verdict(**uncertain)) == (True, False)
