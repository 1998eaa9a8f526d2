"""Find the heart's pulse in the bending signal, for the times when the sound gives no beats.

The paper notes that the heart moves the bending sensor at least 10 dB less than breathing does,
but takes no heart rate from it. Here the breathing is filtered out, the rate of what remains is
tracked through the night, and single pulses are placed at about that rate.
"""

import numpy as np
from scipy import ndimage

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import FRAME_S
from cardiorespiratory.heart.beats import Beats
from cardiorespiratory.heart.settings import HeartSettings
from cardiorespiratory.heart.tracking import (
    RATE_GRID_RATIO,
    STEP_S,
    best_beat_steps,
    peak_times_s,
)
from cardiorespiratory.numerics.periodicity import (
    band_spectra,
    map_windows,
    rate_grid,
    shares,
    track,
)
from cardiorespiratory.numerics.series import Mask, bridged, hann, running_mean, running_quantile

# These constants were chosen by hand during development, without a recording from a real
# magnetostrictive sensor.

# Removing the breathing.
_BREATHING_SIGMA_S = 0.3  # of the Gaussian filter that keeps the breathing and drops the pulse
_BREATHING_ROUNDS = 3  # each subtraction takes out more of the breathing's harmonics
_NORMALISING_S = 2  # the rest is divided by its RMS over this time
_TINY_RMS = 1e-30  # keeps a constant signal from being divided by zero

# Scoring and tracking the rate.
_WINDOW_S = 8.0
_PADDED_FRAMES = 256  # the window is padded to this length for its spectrum
_BAND_HZ = (0.55, 4.0)
_TOOTH_SIGMA_HZ = 0.12  # of the Gaussian around a rate; it grows with the root of the harmonic
_FUNDAMENTAL_WEIGHT = 0.25  # what the fundamental adds to the score on its own
_RESTING_BPM = 60
_PULL = 0.15  # the score lost per squared octave from the resting rate
_INERTIA = 1.0  # the score lost per octave of change

# Placing single pulses.
_PULSE_SIGMA_FRAMES = 1.5  # of the Gaussian filter that leaves one peak a cycle
_RATE_MEDIAN_S = 5  # the expected interval comes from the median rate over this time
_LOG_ODDS_PER_RMS, _LOG_ODDS_AT_ZERO = 2, -1  # so a peak over half the RMS argues for a pulse
_INTERVAL_STIFFNESS, _INTERVAL_LEEWAY = 3.0, 0.15  # see `best_beat_steps`

# Deciding where there is a pulse at all.
_CLARITY_WINDOW_S = 31
_MIN_MEAN_SCORE = 0.36  # noise and the harmonics of breathing stay under it


def find_pulses(position: Floats, usable: Mask, times_s: Floats, settings: HeartSettings) -> Beats:
    """Find one pulse for each heart cycle, wherever the bending signal shows a clear pulse.

    Parameters
    ----------
    position
        The bending signal, with one value a frame.
    usable
        For each frame, whether that signal can be used.
    times_s
        Each whole second of the recording, from 0.
    settings
        The range of rates to search.

    Returns
    -------
    Beats
        Their source is `bend`, and they have no systole or rise. Their delay after S1 is unknown.
    """
    pulse = _without_breathing(position, usable)
    bpm, score = _track_pulse_rate(pulse, times_s, settings)
    # Beats are placed on steps of half a frame.
    step_times_s = np.arange(2 * len(pulse)) * STEP_S
    strength = np.interp(
        step_times_s, step_times_s[::2], ndimage.gaussian_filter1d(pulse, _PULSE_SIGMA_FRAMES)
    )
    period_s = np.interp(step_times_s, times_s, 60 / running_quantile(bpm, _RATE_MEDIAN_S))
    evidence = (_LOG_ODDS_PER_RMS * strength + _LOG_ODDS_AT_ZERO).astype(np.float32)
    steps = best_beat_steps(evidence, period_s, _INTERVAL_STIFFNESS, _INTERVAL_LEEWAY)
    clear = running_mean(score, _CLARITY_WINDOW_S) > _MIN_MEAN_SCORE
    steps = steps[clear.take((steps * STEP_S).astype(np.intp), mode="clip") & usable[steps // 2]]
    unknown = np.full(len(steps), np.nan)
    return Beats(
        times_s=peak_times_s(steps, strength),
        systoles_s=unknown,
        rises_db=unknown,
        sources=np.full(len(steps), "bend"),
    )


def _without_breathing(position: Floats, usable: Mask) -> Floats:
    """High-pass the bending signal, and scale it to a local RMS of 1. Unusable frames are zero."""
    rest = bridged(np.where(usable, position, np.nan))
    for _ in range(_BREATHING_ROUNDS):
        rest = rest - ndimage.gaussian_filter1d(rest, _BREATHING_SIGMA_S / FRAME_S, mode="nearest")
    # Rounding can make a running mean of squares slightly negative.
    rms = np.sqrt(np.abs(running_mean(np.square(rest), _NORMALISING_S / FRAME_S)))
    return rest / (rms + np.float32(_TINY_RMS)) * usable


def _track_pulse_rate(
    pulse: Floats, times_s: Floats, settings: HeartSettings
) -> tuple[Floats, Floats]:
    """Track the rate of the pulse, and return the rate in bpm and its score at each time."""
    rates_bpm = rate_grid(settings.min_bpm, settings.max_bpm, RATE_GRID_RATIO)

    def score_rates(windows: Floats) -> Floats:
        """Score each rate in each window by the power at the rate and at twice the rate."""
        tapered = windows * hann(windows.shape[1])
        hertz, power = band_spectra(tapered, FRAME_S, _BAND_HZ, _PADDED_FRAMES)
        power_shares = shares(power)
        fundamental = power_shares @ _harmonic_teeth(hertz, rates_bpm, 1)
        second_harmonic = power_shares @ _harmonic_teeth(hertz, rates_bpm, 2)
        # The geometric mean needs both, and so distinguishes a rate from its half and its double.
        return np.sqrt(fundamental * second_harmonic) + fundamental * _FUNDAMENTAL_WEIGHT

    scores = map_windows(pulse, FRAME_S, times_s, _WINDOW_S, score_rates)
    resting_bpm = np.full(len(times_s), _RESTING_BPM)
    return track(scores, rates_bpm, resting_bpm, pull=_PULL, inertia=_INERTIA)


def _harmonic_teeth(hertz: Floats, rates_bpm: Floats, harmonic: int) -> Floats:
    """Weigh each frequency (row) by a Gaussian around the given harmonic of each rate (column)."""
    distance_hz = hertz[:, None] - harmonic * rates_bpm / 60
    sigma_hz = harmonic**0.5 * _TOOTH_SIGMA_HZ
    return np.exp(-0.5 * np.square(distance_hz / sigma_hz)).astype(np.float32)
