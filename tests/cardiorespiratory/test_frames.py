from dataclasses import asdict

import numpy as np
import pytest
from helpers import RATE, noise, recording_of, tone
from hypothesis import given
from hypothesis import strategies as st

from cardiorespiratory.frames.characteristics import FRAME_S
from cardiorespiratory.frames.extraction import extract_frames

BANDS = ("power_db", "very_low_db", "low_db", "middle_db", "high_db")


def sound_frames(samples, rate=RATE):
    return extract_frames(*recording_of(samples, sound_hz=rate)).sound


@given(
    block=st.integers(37, 30_000),
    rates=st.sampled_from([(4000, 4000), (2000, 1), (44100, 25), (12800 / 3, 12800 / 3)]),
)
def test_frames_do_not_depend_on_the_block_size(block, rates):
    sound, bend = (noise(round(6 * rate), seed=seed) + 5 for seed, rate in enumerate(rates))
    sound[3000:3500] = np.nan
    source = recording_of(sound, bend, *rates)
    whole, pieces = (extract_frames(*source, block_samples=size) for size in (10**6, block))
    for channel in ("sound", "bend"):
        for name, expected in asdict(getattr(whole, channel)).items():
            found = getattr(getattr(pieces, channel), name)
            np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-3, err_msg=name)


@pytest.mark.parametrize("rate", [4000, 4500, 44100])
@pytest.mark.parametrize(
    ("hertz", "inside"),
    [
        (50, {"very_low_db", "low_db"}),
        (200, {"power_db", "low_db"}),
        (500, {"power_db", "middle_db"}),
        (1300, {"power_db", "high_db"}),
    ],
)
def test_a_tone_puts_its_mean_square_into_its_own_bands(rate, hertz, inside):
    frames = sound_frames(7 + 2 * tone(hertz, 3, rate), rate)
    for band in BANDS:
        level_db = np.median(getattr(frames, band))
        assert level_db == pytest.approx(3.01, abs=0.05) if band in inside else level_db < -40
    assert np.median(frames.rms) == pytest.approx(np.sqrt(2), rel=0.01)


def test_the_histogram_of_gaussian_noise_is_4_3_deviations_wide_at_a_tenth_of_its_height():
    width = np.median(sound_frames(noise(20 * RATE, 3)).histogram_width)
    # Counting noise raises the fullest bin and empties some at the edges, which narrows it.
    assert width == pytest.approx(3 * 2 * np.sqrt(2 * np.log(10)), rel=0.15)


def test_frames_have_no_delay():
    times_s = np.arange(10 * RATE) / RATE
    bump = np.exp(-np.square((times_s - 64 * FRAME_S) / 0.3))
    frames = extract_frames(*recording_of((bump + 0.01) * tone(500, 10), bump[::40], bend_hz=100))
    assert frames.sound.power_db.argmax() == frames.bend.position.argmax() == 64


def test_a_band_above_the_nyquist_frequency_is_absent_not_silent():
    frames = sound_frames(noise(8000), 2000)
    assert np.isnan(frames.high_db).all()
    assert np.isfinite(frames.middle_db).all()
    assert frames.narrow_bands_hz[-1] == (700, 950)


def test_clicks_do_not_reach_the_level_between_beats():
    quiet = noise(10 * RATE, 0.01)
    clicking = quiet.copy()
    clicking[:: RATE // 2] += 5
    before, after = sound_frames(quiet), sound_frames(clicking)
    assert after.power_db.mean() > before.power_db.mean() + 8
    assert after.between_beats_db.mean() < before.between_beats_db.mean() + 1
