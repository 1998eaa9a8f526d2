import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import chestspot
from apnea.detection.model import shipped_detector
from apnea.screening.cvhr import Cvhr, measure_minutes, shipped_cvhr_model
from apnea.screening.result import Index, SupportingEvidence, screen
from apnea.screening.unusable import contact_in
from apnea.screening.window import Window
from cardiorespiratory.heart.beats import Beats
from cardiorespiratory.oximetry import Oximetry

NIGHT_S = 8 * 3600


def witnesses(share=np.nan, odi=None):
    none = np.zeros(480, bool)
    cycling = (np.arange(480) < 480 * share) + 0 * share
    falls = np.full(8 * (odi or 0), 4.0)
    oximetry = None if odi is None else Oximetry(np.full(NIGHT_S, 95.0), falls, falls, falls)
    return SupportingEvidence(Cvhr(cycling, none, none, 0.1), oximetry, shipped_detector().errors)


@pytest.mark.parametrize(
    ("rdi", "ends", "hours", "others", "verdict", "words"),
    [
        (1, [0.5, 2], 8, {}, "unlikely", "near misses"),
        (1, [0.5, 2], 3, {}, "inconclusive", "under 4 hours"),
        (3, [1, 9], 8, {}, "inconclusive", "9 with the near misses"),
        (3, [1, 9], 8, {"odi": 2}, "unlikely", "saturation"),
        (1, [0.5, 2], 8, {"share": 0.2}, "inconclusive", "heart disagrees"),
        (1, [0.5, 2], 8, {"odi": 20}, "inconclusive", "oximeter disagrees"),
        (40, [35, 45], 8, {"share": 0}, "likely", "clears nobody"),
        (40, [35, 45], 8, {"odi": 1}, "inconclusive", "oximeter disagrees"),
        (40, [35, 45], 1, {}, "inconclusive", "under 2 hours"),
        (40, [35, 45], 1, {"share": 0.6}, "likely", "cycles as in apnea"),
        (17, [5, 25], 8, {}, "inconclusive", "5 without the doubtful"),
        (17, [5, 25], 8, {"odi": 16}, "likely", "saturation"),
        (None, None, 0, {"share": 0.6}, "likely", "another witness"),
        (None, None, 0, {"share": 0}, "inconclusive", "no RDI"),
    ],
)
def test_the_verdict_weighs_all_witnesses(rdi, ends, hours, others, verdict, words):
    found = screen(Index(rdi, ends, hours * 3600), witnesses(**others))
    assert found.result == verdict
    assert words in " ".join(found.reasons)


@given(st.lists(st.integers(0, 1200), min_size=3, max_size=3))
def test_the_interval_holds_the_rdi_and_an_unlikely_one_stays_under_15(tenths):
    sure, rdi, possible = (x / 10 for x in sorted(tenths))
    found = screen(Index(rdi, [sure, possible], NIGHT_S), witnesses())
    low, high = found.interval_per_h
    assert 0 <= low <= rdi <= high
    assert found.result != "unlikely" or high < 15


def test_no_event_in_a_short_time_leaves_room_for_chance():
    highs = [
        screen(Index(0, [0, 0], x), witnesses(odi=0)).interval_per_h[1] for x in (900, NIGHT_S)
    ]
    assert highs[0] > 1 > highs[1] > 0


def test_a_coarse_belt_whose_pauses_look_like_dropouts_clears_nobody():
    times_s = np.arange(7 * 36_000) / 10
    belt = np.round(40 * np.sin(np.pi * times_s / 4) ** 4 * (times_s % 75 < 50))
    summary = chestspot.analyze_signals(bend=belt, bend_rate_hz=10).summary
    assert (summary["adequate"], summary["rdi_per_h"] < 5) == (True, True)
    assert summary["screening"] == "inconclusive"
    assert "as long as an apnea" in summary["screening_reasons"][0]


@pytest.mark.parametrize(
    ("heart_s", "effort", "verdict"),
    [(900, np.nan, "inconclusive"), (900, 1, "unlikely"), (NIGHT_S, np.nan, "unlikely")],
)
def test_a_sound_without_heart_or_chest_clears_nobody(heart_s, effort, verdict):
    bpm = np.where(np.arange(NIGHT_S) < heart_s, 60, np.nan)
    contact = contact_in(Window(0, NIGHT_S), [], bpm, np.full(4 * NIGHT_S, effort))
    assert screen(Index(1, [1, 2], NIGHT_S, None, contact), witnesses()).result == verdict


def pattern_of(interval_at):
    rng, times_s = np.random.default_rng(0), [0.0]
    while times_s[-1] < 3600:
        times_s.append(times_s[-1] + interval_at(times_s[-1], rng))
    times_s = np.array(times_s)
    beats = Beats(times_s, times_s, times_s, np.full(len(times_s), "sound"))
    return measure_minutes(beats, 3600).pattern(shipped_cvhr_model())


@pytest.mark.parametrize(("swing", "flagged"), [(0.15, True), (0, False)])
def test_a_heart_that_cycles_each_minute_suggests_apnea(swing, flagged):
    def interval_at(time_s, rng):
        return 1 + swing * np.sin(time_s / 9) + 0.04 * np.sin(time_s * 1.5) + rng.normal(0, 0.02)

    assert pattern_of(interval_at).suggests_apnea is flagged


@pytest.mark.parametrize(("spread", "obstacle"), [(0.22, "irregular"), (0.002, "fixed")])
def test_fibrillation_and_a_pacemaker_are_not_judged(spread, obstacle):
    pattern = pattern_of(lambda time_s, rng: 0.8 * rng.lognormal(0, spread))
    assert (pattern.obstacle, pattern.share, pattern.suggests_apnea) == (obstacle, None, None)
