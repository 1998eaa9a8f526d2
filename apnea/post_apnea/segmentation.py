"""Tell sound from silence by energy and spectral flux, with thresholds from their histograms."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from acquisition.recording import Floats
from apnea.post_apnea.frame_features import FRAME_S
from cardiorespiratory.numerics.series import (
    Indices,
    Mask,
    bridged,
    mask_of,
    running_quantile,
    runs,
)
from cardiorespiratory.thresholds import Checked, number

LONGEST_EPISODE_S = 4.0

_HISTOGRAM_S = 300.0  # posture changes the gain, so each five minutes have their own
_BIN_DB = 0.5
_SMOOTHING_DB = 1.0
_LEAST_PEAK = 0.1  # of the highest
_LEAST_RISE_DB = 3.0  # steady noise stays within this of its mode
_MEDIAN_FRAMES = 5  # longer than a heart sound
_JOINED_FRAMES = 2


@dataclass(frozen=True)
class PostApneaSettings(Checked):
    weight: float = number(2.0, 0, 20)
    """W: how much nearer the threshold lies to the silent maximum than to the loud one."""
    min_episode_s: float = number(0.25, 0.15, 2)
    """The noise of a blocked effort can be this short; a heart sound is shorter."""
    min_silence_s: float = number(10.0, 3, 60)
    """What must come before a post-apnea sound: the shortest apnea that the AASM scores."""


def histogram_threshold(levels_db: Floats, weight: float) -> tuple[float, float]:
    """The first maximum M1 of the histogram, and T = (W M1 + M2) / (W + 1).

    Where the sounds make no maximum of their own, the 95th percentile stands in for M2.
    """
    lowest_db = levels_db.min() - 8 * _SMOOTHING_DB
    counts = np.bincount(((levels_db - lowest_db) / _BIN_DB + 0.5).astype(np.intp))
    density = ndimage.gaussian_filter1d(np.pad(counts, (0, 16)) * 1.0, _SMOOTHING_DB / _BIN_DB)
    highest_near = ndimage.maximum_filter1d(density, 2 * round(_LEAST_RISE_DB / _BIN_DB) + 1)
    peaks = np.flatnonzero((density == highest_near) & (density >= _LEAST_PEAK * density.max()))
    first_db, second_db = np.append(lowest_db + _BIN_DB * peaks, np.quantile(levels_db, 0.95))[:2]
    threshold_db = (weight * first_db + second_db) / (weight + 1)
    return float(first_db), float(max(threshold_db, first_db + _LEAST_RISE_DB))


def find_episodes(
    energy: Floats, flux: Floats, settings: PostApneaSettings
) -> tuple[Indices, Floats]:
    """The first frame and the end of each episode, and each frame's dB over the background."""
    known = ~np.isnan(energy)
    energy_db, flux_db = (10 * np.log10(x.astype(np.float64) + 1e-60) for x in (energy, flux))
    smoothed_db = running_quantile(energy_db, _MEDIAN_FRAMES)
    background_db, threshold_db = _thresholds(smoothed_db, known, settings.weight)
    flux_db = running_quantile(flux_db, _MEDIAN_FRAMES)
    active = (smoothed_db > threshold_db) & (
        flux_db > _thresholds(bridged(flux_db), known, settings.weight)[1]
    )
    pauses = runs(~active)
    inner = (pauses[:, 0] > 0) & (pauses[:, 1] < len(active))
    active |= mask_of(pauses[inner & (np.diff(pauses)[:, 0] <= _JOINED_FRAMES)], len(active))
    shortest = round(settings.min_episode_s / FRAME_S)
    waiting = [(a, b) for a, b in runs(active & known).tolist() if b - a >= shortest]
    spans = []
    while waiting:
        start, end = waiting.pop()
        if end - start <= round(LONGEST_EPISODE_S / FRAME_S):
            spans.append((start, end))
        else:
            edge = max(shortest, (end - start) // 4)
            cut = start + edge + int(smoothed_db[start + edge : end - edge + 1].argmin())
            waiting += [(start, cut), (cut, end)]
    return np.array(sorted(spans), np.intp).reshape(-1, 2), energy_db - background_db


def _thresholds(levels_db: Floats, known: Mask, weight: float) -> tuple[Floats, Floats]:
    """The background and the threshold at each frame."""
    count = max(1, round(known.sum() * FRAME_S / _HISTOGRAM_S))
    parts = np.array_split(np.flatnonzero(known), count)
    found = np.array([histogram_threshold(levels_db[part], weight) for part in parts])
    middles, frames = [part[len(part) // 2] for part in parts], np.arange(len(known))
    return np.interp(frames, middles, found[:, 0]), np.interp(frames, middles, found[:, 1])
