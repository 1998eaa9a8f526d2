"""From the samples of expirations to their mean spectrum, its phase and its measures."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from acquisition.recording import Floats
from cardiorespiratory.numerics.series import runs
from cardiorespiratory.sound_channel import Sound

PASSBAND_HZ = (75.0, 2500.0)
BANDS_HZ = {"low_band_db": (160.0, 250.0), "high_band_db": (1050.0, 2300.0)}
SHARES = {"f30_hz": 0.3, "f50_hz": 0.5, "f70_hz": 0.7}
MEASURES = (*SHARES, *BANDS_HZ, "phase_rad")
GRID_HZ = 10.0

_PAPER_RATE_HZ = 10240
_ENVELOPE_S = 64 / _PAPER_RATE_HZ
_WELCH_S = 205 / _PAPER_RATE_HZ
_UPPER_FLOW = 0.6
_FLOW_STEP_S = 0.02
_FLOW_MEDIAN_STEPS = 11  # longer than a heart sound
_LEAD_IN_S = 0.1  # for the filter to settle
_NYQUIST_SHARE = 0.95


@dataclass(frozen=True)
class Spectrum:
    hertz: Floats
    """Every 10 Hz from 0 to the top of the passband."""
    density: Floats
    """Per hertz, of a sound of unit variance."""
    phase_rad: Floats

    def measures(self) -> dict[str, float]:
        """A band is clipped to the passband, and NaN if none of it is left."""
        total = np.cumsum(np.append(0, self.density[1:] + self.density[:-1]))
        found = {name: np.interp(x * total[-1], total, self.hertz) for name, x in SHARES.items()}
        for name, (low_hz, high_hz) in BANDS_HZ.items():
            band = self.density[(self.hertz >= low_hz) & (self.hertz <= high_hz)]
            found[name] = 10 * np.log10(band.mean()) if len(band) else np.nan
        found["phase_rad"] = np.abs(self.phase_rad[self.hertz >= PASSBAND_HZ[0]]).mean()
        return {name: float(value) for name, value in found.items()}


def top_hz(rate_hz: float) -> float:
    """The top of the passband that this rate allows."""
    return min(PASSBAND_HZ[1], _NYQUIST_SHARE * rate_hz / 2 // GRID_HZ * GRID_HZ)


def clipping_warnings(highest_hz: float) -> list[str]:
    if highest_hz >= PASSBAND_HZ[1]:
        return []
    changes = [
        f" {name} " + (f"ends there, not at {high:g} Hz." if low <= highest_hz else "is unknown.")
        for name, (low, high) in BANDS_HZ.items()
        if high > highest_hz
    ]
    return [f"The sampling rate limits the band-pass to {highest_hz:g} Hz." + "".join(changes)]


def measure_expirations(
    sound: Sound, spans_s: Floats, highest_hz: float, flow_exponent: float
) -> list[Spectrum | None]:
    """None for an expiration with a missing sample."""
    lead_in = round(_LEAD_IN_S * sound.rate_hz)
    spans = np.rint(spans_s * sound.rate_hz).astype(np.intp).tolist()
    spectra: list[Spectrum | None] = []
    for piece in sound.pieces((start - lead_in, end) for start, end in spans):
        first = lead_in if np.isnan(piece[:lead_in]).any() else 0
        if np.isnan(piece[first:]).any():
            spectra.append(None)
            continue
        filtered = band_passed(piece[first:], sound.rate_hz, highest_hz)[lead_in - first :]
        steady = upper_flow(filtered, sound.rate_hz, flow_exponent)
        spectra.append(
            spectrum_of(normalised(filtered, sound.rate_hz)[steady], sound.rate_hz, highest_hz)
        )
    return spectra


def mean_spectrum(spectra: list[Spectrum]) -> Spectrum:
    density = np.mean([spectrum.density for spectrum in spectra], axis=0)
    return Spectrum(spectra[0].hertz, density, np.mean([s.phase_rad for s in spectra], axis=0))


def band_passed(samples: Floats, rate_hz: float, highest_hz: float) -> Floats:
    sections = signal.butter(5, (PASSBAND_HZ[0], highest_hz), "bandpass", output="sos", fs=rate_hz)
    return signal.sosfilt(sections, samples.astype(np.float64) - samples[0])


def normalised(samples: Floats, rate_hz: float) -> Floats:
    """Divided by its envelope over 6.25 ms, and then by its standard deviation."""
    variance = ndimage.uniform_filter1d(np.square(samples), max(2, round(_ENVELOPE_S * rate_hz)))
    level = samples / np.sqrt(np.maximum(variance, 1e-12 * variance.max()))
    return level / level.std()


def upper_flow(samples: Floats, rate_hz: float, flow_exponent: float) -> slice:
    """The longest stretch in which the flow, estimated from the level, is in its upper 40%.

    Where a brief noise makes the peak, the limit sinks until the stretch holds enough to average.
    """
    step = round(_FLOW_STEP_S * rate_hz)
    variance = samples[: len(samples) // step * step].reshape(-1, step).var(axis=1)
    # No air flows beyond the ends. A mirror there would double a heart sound or a snore's tail.
    level = ndimage.median_filter(variance, _FLOW_MEDIAN_STEPS, mode="constant")
    flow = level ** (0.5 / flow_exponent)
    held = ndimage.minimum_filter1d(flow, _FLOW_MEDIAN_STEPS, mode="constant").max()
    stretches = runs(flow >= min(_UPPER_FLOW * flow.max(), held))
    start, end = stretches[np.diff(stretches).argmax()].tolist()
    return slice(start * step, end * step)


def spectrum_of(samples: Floats, rate_hz: float, highest_hz: float) -> Spectrum:
    size = min(round(_WELCH_S * rate_hz), len(samples))
    padded = round(rate_hz / GRID_HZ)
    hertz, density = signal.welch(samples, rate_hz, "hamming", size, size // 2, padded, False)
    # Padding lets the unwrapping follow the phase, which turns by up to a cycle from bin to bin.
    fine = 8 * len(samples)
    phase_rad = np.unwrap(np.angle(np.fft.rfft(samples, fine)))
    grid_hz = np.arange(0, highest_hz + 1, GRID_HZ)
    return Spectrum(
        grid_hz,
        np.interp(grid_hz, hertz, density),
        np.interp(grid_hz, np.fft.rfftfreq(fine, 1 / rate_hz), phase_rad),
    )
