"""Tell from excerpts what a channel holds, where its label does not settle that."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from acquisition.recording import Floats, Recording

_EXCERPTS = 8
_EXCERPT_S = 20.0
_HELD_SAMPLES = 2**22
_RUMBLE_DB = 20.0
"""A channel with more power under 1 Hz than audible power is a bending signal, unless it exceeds
that by less than this and the audible part comes and goes. A stethoscope's rumble reaches 11 dB.
"""
_MAINS_HZ = (50, 60)
_MAINS_ERROR = 0.01
_LINE_OVER_FLOOR = 30.0
_MOVEMENT_HZ = 8.0
_LEAST_SMOOTHNESS = 0.4
"""The correlation of neighbouring values at that rate. Noise has none, and even 60 breaths a minute
have 0.7. Under half that rate, breathing cannot be told from noise in this way."""
_SATURATIONS = (50, 100.5), (0.5, 1.005)
"""In percent, and as a fraction."""


def contents(recording: Recording, indices: Sequence[int]) -> dict[int, str]:
    """For each channel: "bend", "sound", "rumble" (sound under slow waves), "hiss" or "flat".

    "steps" is a frame counter or a digital line.
    """
    kinds: dict[int, list[str]] = {index: [] for index in indices}
    fastest_hz = max((recording.channels[index].rate_hz for index in indices), default=1)
    together = max(1, int(_HELD_SAMPLES / _EXCERPT_S / fastest_hz))
    for first in range(0, len(indices), together):
        group = indices[first : first + together]
        for start_s in _starts_s(recording):
            for index, samples in zip(group, _excerpts(recording, group, start_s), strict=True):
                kinds[index] += filter(None, [_kind(samples, recording.channels[index].rate_hz)])
    # A sensor that came off leaves hiss, which says nothing of what it was.
    live = {i: [k for k in found if k != "hiss"] or found or ["flat"] for i, found in kinds.items()}
    return {index: max(found, key=found.count) for index, found in live.items()}


def movement_steps(recording: Recording, index: int) -> float:
    """Count the digital steps that a few breaths span, as a median. Noise and silence have none."""
    rate_hz = recording.channels[index].rate_hz
    counts = [_steps(samples, rate_hz) for samples in _known_excerpts(recording, index)]
    return float(np.median(counts)) if counts else 0.0


def holds_saturation(recording: Recording, index: int) -> bool:
    """Tell whether any excerpt stays within the values that an oximeter gives."""
    return any(
        low <= samples.min() and samples.max() <= high
        for samples in _known_excerpts(recording, index)
        for low, high in _SATURATIONS
    )


def _steps(samples: Floats, rate_hz: float) -> float:
    levels = np.unique(samples).astype(float)
    if len(levels) < 2:
        return 0.0
    factor = int(np.clip(rate_hz // _MOVEMENT_HZ, 1, len(samples)))
    slow = samples[: len(samples) // factor * factor].reshape(-1, factor).mean(axis=1, dtype=float)
    slow -= slow.mean()
    if rate_hz >= _MOVEMENT_HZ / 2 and slow[1:] @ slow[:-1] <= _LEAST_SMOOTHNESS * (slow @ slow):
        return 0.0
    return float(np.ptp(levels) / np.diff(levels).min())


def _starts_s(recording: Recording) -> list[float]:
    step_s = max(recording.duration_s / _EXCERPTS, _EXCERPT_S)
    return [float(start_s) for start_s in np.arange(0, recording.duration_s, step_s)]


def _known_excerpts(recording: Recording, index: int) -> Iterator[Floats]:
    """Read a channel's excerpts without their gaps."""
    for start_s in _starts_s(recording):
        (samples,) = _excerpts(recording, [index], start_s)
        if (known := np.isfinite(samples)).any():
            yield samples[known]


def _excerpts(recording: Recording, indices: Sequence[int], start_s: float) -> list[Floats]:
    sizes = [round(_EXCERPT_S * recording.channels[index].rate_hz) for index in indices]
    parts: list[list[Floats]] = [[np.empty(0, np.float32)] for _ in indices]
    for block in recording.blocks(indices, start_s=start_s):
        for held, samples in zip(parts, block, strict=True):
            held.append(samples)
        if sum(map(len, parts[0])) >= sizes[0]:
            break
    return [np.concatenate(held)[:size] for held, size in zip(parts, sizes, strict=True)]


def _kind(samples: Floats, rate_hz: float) -> str | None:
    """None for an excerpt that is flat or mostly missing."""
    known = np.abs(samples) < 1e12
    if known.sum() < max(2, 0.9 * len(samples)) or np.ptp(samples[known]) == 0:
        return None
    if not known.all():
        samples = np.interp(np.arange(len(samples)), np.flatnonzero(known), samples[known])
    steps = np.diff(samples[:5000])
    if len(steps) > 8 and (steps == (usual := np.median(steps))).mean() > 0.7 and usual:
        return "steps"
    two_levels = ((samples == samples.min()) | (samples == samples.max())).all()
    # Sound lies under 2 kHz, and means over a few samples keep the transform short.
    factor = int(np.clip(rate_hz // 4000, 1, len(samples) // 2))
    samples = (
        samples[: len(samples) // factor * factor].reshape(-1, factor).mean(axis=1, dtype=float)
    )
    rate_hz, window = rate_hz / factor, np.hanning(len(samples) + 2)[1:-1]
    spectrum = np.fft.rfft((samples - np.average(samples, weights=window)) * window)
    hertz = np.fft.rfftfreq(len(samples), 1 / rate_hz)
    power = np.abs(spectrum) ** 2
    audible = (hertz >= min(10, rate_hz / 2)) & ~_hum(power, hertz)
    slow, heard = power[(hertz >= 0.05) & (hertz <= 1)].sum(), power[audible].sum()
    if slow > heard and two_levels:
        return "steps"
    if slow > heard * 10 ** (_RUMBLE_DB / 10):
        return "bend"
    middle = window > 0.2
    rest = np.fft.irfft(spectrum * audible, len(samples))[middle] / window[middle]
    levels = [part.std() for part in np.array_split(rest, len(rest) // 2000 + 1)]
    if max(levels) > 1.3 * min(levels):
        return "rumble" if slow > heard else "sound"
    return "bend" if slow > heard else "hiss"


def _hum(power: Floats, hertz: Floats) -> NDArray[np.bool_]:
    """The bins near a harmonic of the mains that stand far over their surroundings."""
    near = np.zeros(len(hertz), bool)
    for mains_hz in _MAINS_HZ:
        harmonic_hz = np.maximum(1, np.round(hertz / mains_hz)) * mains_hz
        near |= np.abs(hertz - harmonic_hz) < 1 + _MAINS_ERROR * harmonic_hz
    bands = np.array_split(power, int(hertz[-1] // 20) + 1 if len(power) > hertz[-1] else 1)
    floor = np.concatenate([np.full(len(band), np.median(band)) for band in bands])
    lines = near & (power > _LINE_OVER_FLOOR * floor)
    return np.convolve(lines, np.ones(9))[4 : 4 + len(lines)] > 0
