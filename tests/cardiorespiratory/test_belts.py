"""The pulse and the breathing in a belt, and the things that only resemble them."""

import numpy as np
import pytest
from helpers import act, analyse, noise, tone
from scipy import signal

from acquisition.errors import ChestspotError

BELT_HZ, DURATION_S = 50, 900
TIMES_S = np.arange(DURATION_S * BELT_HZ) / BELT_HZ


def breaths(per_min, variation=0.0, seed=0):
    """Each breath is a rise and a fall, and then a rest. Its corners give many harmonics."""
    rng = np.random.default_rng(seed)
    onsets_s = np.cumsum(np.r_[0, 60 / per_min * rng.lognormal(0, variation, DURATION_S)])
    number, phase = np.divmod(np.interp(TIMES_S, onsets_s, np.arange(len(onsets_s))), 1)
    depth = rng.lognormal(0, variation, len(onsets_s))[number.astype(int)]
    return depth * np.sin(np.pi * np.minimum(phase / 0.6, 1)) ** 2 + noise(len(TIMES_S), 0.002)


def pulse(bpm):
    """A brief bump for each beat, at a rate that wanders a little."""
    phase = (bpm / 60 * TIMES_S + 0.5 * np.sin(TIMES_S / 7)) % 1
    return np.exp(-0.5 * np.square((phase - 0.5) * 60 / bpm / 0.06))


def body(belt):
    return analyse(bend=belt, bend_hz=BELT_HZ).physiology


@pytest.mark.parametrize("bpm", [55, 72, 97])
@pytest.mark.parametrize("polarity", [1, -1])
def test_a_small_pulse_gives_the_heart_rate(bpm, polarity):
    found = body(polarity * (breaths(14, 0.15) + 0.03 * pulse(bpm))).heart.bpm
    assert np.mean(np.abs(found - bpm) < 5) > 0.9


@pytest.mark.parametrize("per_min", [11, 15, 23])
@pytest.mark.parametrize("variation", [0, 0.03, 0.2])
def test_breathing_without_a_pulse_gives_no_heart_rate(per_min, variation):
    assert np.isnan(body(breaths(per_min, variation)).heart.bpm).all()


def test_a_tone_at_a_hearts_rate_is_no_pulse():
    belt = breaths(14, 0.15) + 0.03 * tone(1.2, DURATION_S, BELT_HZ)
    assert np.isnan(body(belt).heart.bpm).all()


@pytest.mark.parametrize(("per_min", "variation"), [(6, 0.05), (6, 0.2), (16, 0.35), (16, 0.5)])
def test_slow_or_uneven_breathing_is_no_lost_sensor(per_min, variation):
    found = body(breaths(per_min, variation))
    assert found.quality.bend.mean() > 0.95
    over_time = per_min / np.exp(variation**2)  # long breaths fill more of the time
    assert np.nanmedian(found.respiration.per_min) == pytest.approx(over_time, abs=2)


def test_six_breaths_a_minute_keep_the_bending_channel_beside_the_sound():
    found = analyse(*act(duration_s=700, breath_s=10)).physiology
    assert found.quality.bend.mean() > 0.95
    assert np.nanmedian(found.respiration.bend_per_min) == pytest.approx(6, abs=1)


@pytest.mark.parametrize("corner_hz", [0.02, 0.2, 1])
@pytest.mark.parametrize("order", [1, 2])
def test_filtered_noise_is_no_breathing(corner_hz, order):
    filtered = signal.lfilter(*signal.butter(order, corner_hz, fs=BELT_HZ), noise(len(TIMES_S)))
    with pytest.raises(ChestspotError, match="only steady noise or drift"):
        body(filtered)
