"""The 30 features of a snore epoch."""

from functools import cache, lru_cache

import numpy as np
import scipy.fft
from scipy import ndimage, special

from acquisition.recording import Floats
from cardiorespiratory.numerics.linear_prediction import (
    linear_prediction,
    padded_size,
    power_spectra,
)

R_BANDS_HZ = {
    "r_index_5_10_khz": (5000, 10000),
    "r_index_10_15_khz": (10000, 15000),
    "r_index_15_22_khz": (15000, 22000),
}
R_PARTS = 10
FRAME_S = 0.03
MEL_FILTERS = 26
COEFFICIENTS = 12

_LOWEST_FORMANT_HZ = 90.0
_WIDEST_FORMANT_HZ = 400.0  # wider poles only model the slope of the spectrum
_EMPHASIS_HZ = 50.0


def r_bands(bandwidth_hz: float) -> dict[str, tuple[int, int]]:
    """Those that the sound covers in full."""
    return {name: band for name, band in R_BANDS_HZ.items() if band[1] <= bandwidth_hz}


def feature_names(bandwidth_hz: float) -> tuple[str, ...]:
    numbers = range(1, COEFFICIENTS + 1)
    cepstrum = (f"{kind}_{n}" for kind in ("mfcc", "delta_mfcc") for n in numbers)
    return (*r_bands(bandwidth_hz), "formant_1_hz", "formant_2_hz", "non_gaussianity", *cepstrum)


def epoch_features(samples: Floats, rate_hz: float) -> Floats:
    """In the order of `feature_names`. Frames with a missing sample are left out."""
    size = round(FRAME_S * rate_hz)
    frames = samples[: len(samples) // size * size].reshape(-1, size)
    means = frames.mean(axis=1, keepdims=True)
    if not (known := ~np.isnan(means[:, 0])).all():
        frames, means = frames[known], means[known]
    if len(frames) < R_PARTS:
        return np.full(len(feature_names(rate_hz / 2)), np.nan)
    order = max(8, 2 + round(rate_hz / 1000))
    padded = padded_size(size, order)
    ordered = np.sort(frames, axis=None)
    window = np.hamming(size).astype(np.float32) / (ordered[-1] - ordered[0] + np.float32(1e-30))
    power = power_spectra((frames - means.mean()) * window, padded)
    hertz = np.fft.rfftfreq(padded, 1 / rate_hz)
    parts = np.array([part.mean(axis=0) for part in np.array_split(power, R_PARTS)], np.float64)
    coefficients = mfcc(power, rate_hz)
    return np.hstack(
        [
            [r_index(parts, hertz, band) for band in r_bands(rate_hz / 2).values()],
            formants_hz(parts.mean(axis=0), rate_hz, order),
            non_gaussianity(ordered),
            coefficients.mean(axis=0),
            deltas(coefficients).mean(axis=0),
        ]
    )


def r_index(parts: Floats, hertz: Floats, band_hz: tuple[int, int]) -> float:
    """How far a band swings, less how far its share of the whole does. `parts` are spectra.

    With Pb the band's mean power and R its share of the total, in the parts where Pb is
    highest and lowest: Pb_max / Pb_min - R_max / R_min.
    """
    in_band = parts[:, (hertz >= band_hz[0]) & (hertz < band_hz[1])].mean(axis=1) + 1e-30
    shares = in_band / (parts.sum(axis=1) + 1e-30)
    high, low = in_band.argmax(), in_band.argmin()
    return float(in_band[high] / in_band[low] - shares[high] / shares[low])


def formants_hz(power: Floats, rate_hz: float, order: int) -> Floats:
    """The two lowest sharp resonances of the Yule-Walker model, or else the two sharpest."""
    angles = np.linspace(0, np.pi, len(power))
    emphasis = np.abs(1 - np.exp(-2 * np.pi * _EMPHASIS_HZ / rate_hz - 1j * angles)) ** 2
    poles = np.roots(linear_prediction((power * emphasis)[None], order)[0][0])
    poles = poles[np.imag(poles) > 0]
    hertz, widths_hz = np.angle(poles) * rate_hz / 2 / np.pi, -np.log(abs(poles)) * rate_hz / np.pi
    hertz, widths_hz = hertz[hertz > _LOWEST_FORMANT_HZ], widths_hz[hertz > _LOWEST_FORMANT_HZ]
    sharp = hertz[np.argsort(widths_hz)[: max(2, int(np.sum(widths_hz < _WIDEST_FORMANT_HZ)))]]
    return np.append(np.sort(sharp), [np.nan, np.nan])[:2]


def non_gaussianity(ordered: Floats) -> float:
    """One less the R squared of the normal probability plot of sorted samples."""
    values = ordered - ordered.mean(dtype=np.float64)
    explained = np.square(values @ _normal_quantiles(len(values)))
    return float(1 - explained / (values @ values + 1e-300))


def mfcc(power: Floats, rate_hz: float) -> Floats:
    """Coefficients 1 to 12 of each row, in dB. The zeroth, which is the gain, is left out."""
    mel_db = 10 * np.log10(power @ _mel_filters(power.shape[1], rate_hz).T + np.float32(1e-30))
    return scipy.fft.dct(mel_db, norm="ortho")[:, 1 : COEFFICIENTS + 1]


def deltas(coefficients: Floats) -> Floats:
    """The slope over five frames."""
    return ndimage.correlate1d(coefficients, np.arange(-2, 3) / 10, axis=0, mode="nearest")


@lru_cache(maxsize=2)
def _normal_quantiles(count: int) -> Floats:
    quantiles = special.ndtri((np.arange(count) + 0.5) / count)
    return quantiles / np.linalg.norm(quantiles)


@cache
def _mel_filters(bins: int, rate_hz: float) -> Floats:
    """Triangles of height one, evenly spaced on the HTK mel scale."""
    corners_hz = 700 * np.expm1(np.linspace(0, np.log1p(rate_hz / 2 / 700), MEL_FILTERS + 2))
    hertz = np.linspace(0, rate_hz / 2, bins)
    triangles = [np.interp(hertz, corners_hz[i : i + 3], [0, 1, 0]) for i in range(MEL_FILTERS)]
    return np.array(triangles, np.float32)
