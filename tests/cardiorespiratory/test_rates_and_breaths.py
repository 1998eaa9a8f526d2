from itertools import product

import numpy as np
import pytest
from helpers import RATE, act, analyse, event, noise, tone
from hypothesis import given
from hypothesis import strategies as st

from apnea.analysis import without_apneas
from apnea.settings import Settings
from cardiorespiratory.heart.settings import HeartSettings
from cardiorespiratory.numerics.periodicity import best_path


@given(st.integers(0, 10**6), st.floats(0, 1))
def test_the_tracked_path_is_the_best_of_all_paths(seed, cost):
    scores = np.random.default_rng(seed).random((5, 4), np.float32)

    def total(path):
        return scores[range(5), path].sum() - cost * np.abs(np.diff(path)).sum()

    best = max(total(list(path)) for path in product(range(4), repeat=5))
    assert total(best_path(scores, cost)) == pytest.approx(best, abs=1e-5)


def test_a_path_through_days_has_no_seams():
    path = np.abs(np.arange(80_001) // 70 % 8 - 4)
    np.testing.assert_array_equal(best_path(np.eye(5, dtype=np.float32)[path], 0.5), path)


@pytest.mark.parametrize("bpm", [48, 70, 110])
def test_the_comb_gives_the_heart_rate_through_snoring(bpm):
    sound, _ = act(duration_s=90, heart_bpm=bpm, snoring_s=((0, 90),))
    assert np.median(analyse(sound).physiology.heart.bpm) == pytest.approx(bpm, rel=0.1)


def test_the_fft_method_is_selectable():
    beats = (0.02 + np.maximum(tone(1.25, 40), 0) ** 8) * tone(50, 40) + noise(40 * RATE, 0.001)
    heart = analyse(beats, settings=Settings(heart=HeartSettings(method="fft"))).physiology.heart
    assert heart.bpm is not heart.comb_bpm
    np.testing.assert_array_equal(heart.bpm, heart.fft_bpm)
    assert np.median(heart.bpm) == pytest.approx(75, abs=1.5)


def test_the_heart_rate_follows_the_dip_and_rise_around_an_apnea(night):
    bpm = analyse(*night.sensors.render(0, 1200)).physiology.heart.bpm
    assert np.corrcoef(bpm, night.heart_rate_bpm())[0, 1] > 0.9


def test_noise_has_no_rates_and_no_valid_time():
    analysis = analyse(noise(120 * RATE))
    assert np.isnan(analysis.physiology.heart.bpm).all()
    assert np.isnan(analysis.physiology.respiration.per_min).mean() > 0.8
    assert analysis.score.monitoring_s == 0


@pytest.mark.parametrize("per_min", [8, 15, 26])
def test_each_channel_gives_the_respiratory_rate(per_min):
    rate = analyse(*act(duration_s=120, breath_s=60 / per_min)).physiology.respiration
    for estimate in (rate.per_min, rate.sound_per_min, rate.bend_per_min):
        assert np.nanmedian(estimate) == pytest.approx(per_min, rel=0.12)


def test_there_is_no_respiratory_rate_in_an_apnea():
    analysis = analyse(*act(event("central")))
    per_min = without_apneas(analysis.physiology.respiration.per_min, analysis.candidates)
    assert np.isnan(per_min[202:222]).all()
    assert np.isfinite(per_min[:180]).all()


@pytest.mark.parametrize("polarity", [1, -1])
def test_breaths_start_and_are_classed_as_simulated(night, polarity):
    sound, bend = night.sensors.render(0, 1200)
    breaths = analyse(sound, polarity * bend).physiology.breaths
    onsets_s = breaths.cycles.onsets_s
    errors_s = [np.abs(onsets_s - true.onset_s).min() for true in night.breaths]
    assert np.quantile(errors_s, 0.9) < 0.7
    for kind in ("BH", "NB", "NS", "OS"):
        middles_s = [b.onset_s + b.duration_s / 3 for b in night.breaths if b.kind == kind]
        assert np.mean(breaths.classes[np.searchsorted(onsets_s, middles_s) - 1] == kind) > 0.75


def test_a_loud_breath_without_vibration_is_nb():
    breaths = analyse(act(duration_s=120, breath_db=22)[0]).physiology.breaths
    assert np.median(breaths.swing_db) > 20
    assert breaths.seconds_in("NB") > 110


def test_breathing_that_cannot_be_heard_is_not_called_held():
    sound, bend = act(breath_db=-40)
    assert analyse(sound, bend).physiology.breaths.seconds_in("BH") < 10
    alone = analyse(sound)
    assert alone.score.monitoring_s == alone.physiology.breaths.seconds_in("BH") == 0


def test_a_held_breath_is_bh_with_only_the_hearts_bandwidth():
    breaths = analyse(act(event("central"))[0]).physiology.breaths
    index = np.searchsorted(breaths.cycles.onsets_s, 212) - 1
    assert (breaths.classes[index], breaths.bandwidth_hz[index]) == ("BH", 100)
    assert breaths.seconds_in("BH") == pytest.approx(24, abs=4)
