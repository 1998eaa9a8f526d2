"""Hearts that mislead the search for beats: S2 can pass for a beat, or a beat is missing."""

import numpy as np
import pytest
from helpers import RATE, analyse, noise, tone

from cardiorespiratory.heart.rate import _stray_from_comb

DURATION_S = 30


def heart(bpm, systole_share, *, skipped=()):
    """The times of S1, and a sound in which S2 is higher in pitch and as loud."""
    rng = np.random.default_rng(0)
    s1_s = np.cumsum(60 / bpm * rng.normal(1, 0.02, DURATION_S * 3))
    s1_s = np.delete(s1_s[s1_s < DURATION_S - 1], list(skipped))
    times_s = np.arange(DURATION_S * RATE) / RATE
    sound = noise(len(times_s), 0.02)
    for onsets_s, hertz in ((s1_s, 40), (s1_s + systole_share * 60 / bpm, 75)):
        envelope = sum(np.exp(-0.5 * np.square((times_s - at) / 0.018)) for at in onsets_s)
        sound += envelope * tone(hertz, DURATION_S)
    return s1_s, sound


@pytest.mark.parametrize("bpm", [72, 84, 95])
def test_s2_does_not_double_the_rate(bpm):
    found = analyse(heart(bpm, 0.5)[1]).physiology.heart
    assert np.nanmedian(found.bpm) == pytest.approx(bpm, abs=3)


@pytest.mark.parametrize("bpm", [130, 160])
def test_a_fast_heart_is_not_halved(bpm):
    found = analyse(heart(bpm, 0.45)[1]).physiology.heart
    assert np.nanmedian(found.bpm) == pytest.approx(bpm, abs=3)


@pytest.mark.parametrize("bpm", [94, 106, 119])
def test_a_beat_starts_at_s1_although_the_systole_is_the_longer_gap(bpm):
    s1_s, sound = heart(bpm, 0.53)
    found_s = analyse(sound).physiology.heart.beats.times_s
    assert np.mean(np.abs(found_s[:, None] - s1_s).min(axis=0) < 0.1) > 0.9


def test_no_beat_is_put_into_a_pause_of_the_heart():
    s1_s, sound = heart(70, 0.35, skipped=range(4, 30, 5))
    found_s = analyse(sound).physiology.heart.beats.times_s
    found_s = found_s[(found_s > s1_s[0]) & (found_s < s1_s[-1])]
    assert len(found_s) >= len(s1_s) - 2
    assert np.abs(found_s[:, None] - s1_s).min(axis=1).max() < 0.1


@pytest.mark.parametrize(
    ("beats_bpm", "clarity", "gives_way"),
    [(50, 0.9, True), (50, 0.4, False), (72, 0.9, False), (37, 0.9, False)],
    ids=["dropped beats", "an unclear comb", "agreement", "a comb at twice a slow rate"],
)
def test_beats_give_way_only_to_a_clear_comb(beats_bpm, clarity, gives_way):
    beats, comb, clear = (np.full(30, value, float) for value in (beats_bpm, 74, clarity))
    assert _stray_from_comb(beats, comb, clear).tolist() == [gives_way] * 30
