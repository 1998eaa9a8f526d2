"""Estimate the airflow from the level of breath sound, with one value a tick.

The AASM defines apneas and hypopneas by a fall in airflow. The paper thresholds P itself, but sound
grows much faster than airflow, and a narrowed airway can snore louder while passing less air. So
here the background is subtracted, that growth is undone, and snores are capped. The result has an
arbitrary unit, and means something only against its own baseline.
"""

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.breathing.loudness import Loudness
from cardiorespiratory.frames.extraction import TICK_S
from cardiorespiratory.numerics.series import (
    Mask,
    bridged,
    closing,
    opening,
    running_mean,
    running_quantile,
    widen,
)
from cardiorespiratory.quality.reasons import LONGEST_APNEA_S

# All values in this module were chosen by hand during development.
_BACKGROUND_WINDOW_S = 60.0
_BACKGROUND_QUANTILE = 0.1
_BACKGROUND_FACTOR = 1.25  # from that quantile of a noisy power up to its mean, and a little more

_FAINTEST_BREATH_DIVISOR = 3  # the faintest breath is just audible for a third of its length

# Automatic gain.
_BURST_GAP_S = 7.0  # the bursts' envelope spans gaps this long,
_BURST_GAP_BREATHS = 1.3  # or of this many breaths, if that is longer
_STEADY_NOISE_DB = 2.5  # steady noise wavers by this much, so a lower envelope holds no breath;
_STEADY_SHARE = 0.25  # nor does one under this share of the usual bursts' height in dB
_USUAL_BURST_QUANTILE = 0.75
_USUAL_BURST_WINDOW_S = 300.0
_GAIN_FADE_SLOPE = 2  # the correction is full up to that limit, and gone at 1.5 times the limit

# The cap on snores.
_SNORE_MARGIN_TICKS = 2  # a breath without snoring lies at least this far from a snore
_DEEP_BREATH_QUANTILE = 0.9  # of the airflow in such breaths
_DEEP_BREATH_WINDOW_S = 120.0
_LEAST_UNSNORED_SHARE = 0.05  # where they fill less of _UNSNORED_WINDOW_S, only snores are audible
_UNSNORED_WINDOW_S = 1200.0
_USUAL_SNORE_QUANTILE = 0.7  # of the airflow in snores
_USUAL_SNORE_WINDOW_S = 60.0


def estimate_background(loudness: Loudness) -> Floats:
    """Estimate the power that the sound has without breathing, from the floor of each minute.

    A pause is quieter than the troughs between breaths, so the floor rises between two pauses, and
    the breathing there would seem to fall. Rises shorter than the longest apnea are therefore cut.
    """
    floor = running_quantile(
        loudness.sustained, _BACKGROUND_WINDOW_S / TICK_S, _BACKGROUND_QUANTILE
    )
    return _BACKGROUND_FACTOR * opening(floor, LONGEST_APNEA_S / TICK_S)


def estimate_airflow(
    loudness: Loudness, background: Floats, snoring: Mask, breath_s: float, flow_exponent: float
) -> Floats:
    """Estimate the size of the airflow from the power of the sound above its background.

    `breath_s` is the typical length of a breath. The amplitude of breath sound is taken to grow as
    the airflow to the power `flow_exponent`.
    """
    burst_db = bridged(loudness.burst_db)
    envelope_db = closing(burst_db, max(_BURST_GAP_S, _BURST_GAP_BREATHS * breath_s) / TICK_S)
    usual_db = running_quantile(envelope_db, _USUAL_BURST_WINDOW_S / TICK_S, _USUAL_BURST_QUANTILE)
    steady_limit_db = np.maximum(_STEADY_NOISE_DB, _STEADY_SHARE * usual_db)

    # Where the level stays raised with hardly a burst, the recorder has turned its gain up. That
    # gain is the power under the bursts, over the floor from which the background was taken.
    gain = np.maximum(
        1, loudness.sustained / 10 ** (burst_db / 10) / background * _BACKGROUND_FACTOR
    )
    gain **= np.clip(1 + _GAIN_FADE_SLOPE - _GAIN_FADE_SLOPE * envelope_db / steady_limit_db, 0, 1)

    breath_power = np.maximum(loudness.sustained / gain - background, 0)
    airflow = _airflow_from_power(breath_power, flow_exponent)
    clear_breath = (breath_power > background) & (envelope_db > steady_limit_db)
    return _cap_snores(airflow, snoring, clear_breath)


def faintest_audible_airflow(background: Floats, audible_db: float, flow_exponent: float) -> Floats:
    """Compute the mean airflow of a breath that is just audible for a third of its length."""
    breath_power = background * (10 ** (audible_db / 10) - 1)
    return _airflow_from_power(breath_power, flow_exponent) / _FAINTEST_BREATH_DIVISOR


def _airflow_from_power(breath_power: Floats, flow_exponent: float) -> Floats:
    """Convert the power of breath sound to airflow. Its square root is the amplitude."""
    return breath_power ** (0.5 / flow_exponent)


def _cap_snores(airflow: Floats, snoring: Mask, clear_breath: Mask) -> Floats:
    """Limit the airflow of each snore to that of the deep breaths without snoring nearby.

    Where hardly anything but snores is audible, the limit is the usual snore. `clear_breath` marks
    the ticks at which a burst of sound stands well above the background.
    """
    unsnored = clear_breath & ~widen(snoring, _SNORE_MARGIN_TICKS)
    deep_breath = running_quantile(
        np.where(unsnored, airflow, np.nan), _DEEP_BREATH_WINDOW_S / TICK_S, _DEEP_BREATH_QUANTILE
    )
    usual_snore = running_quantile(
        np.where(snoring, airflow, np.nan), _USUAL_SNORE_WINDOW_S / TICK_S, _USUAL_SNORE_QUANTILE
    )
    unsnored_share = running_mean(unsnored.astype(np.float32), _UNSNORED_WINDOW_S / TICK_S)
    limit = np.where(unsnored_share < _LEAST_UNSNORED_SHARE, usual_snore, deep_breath)
    return np.where(snoring, np.fmin(airflow, limit), airflow)
