"""One sensor's raw samples during a run, and the tests that any sensor has to pass."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import signal

from acquisition.formats.calibration import VOLTS, stated_volts_per_pa
from acquisition.formats.edf.header import field_float, field_text
from acquisition.formats.edf.reader import EdfRecording
from acquisition.recording import Floats
from bench.breath_hold.figures import SensorFigure
from bench.breath_hold.protocol import Step
from cardiorespiratory.frames.characteristics import RATE_HZ
from cardiorespiratory.numerics.series import Mask, bridged, long_runs, widen

MOST_LOST_PERCENT = 1.0

_MARGINS_S = {"breathe": (5.0, 1.0), "snore": (2.0, 0.0), "hold": (5.0, 2.0)}
"""Left out at the start and the end of a step, while the volunteer changes over."""
_EDGE_S = 1.0  # beside lost signal, where filters ring
_MAINS_HZ = (50, 60)
_HUM_WINDOW_S = 2
_HUM_TOP_HZ = 1800
_LINE_OVER_NEIGHBOURS = 3.0  # in power; the mean of a minute of noise stays under 2


@dataclass(frozen=True)
class Trace:
    """At 4 kHz. Time in which the signal is missing, or stands still for `flat_s`, is lost."""

    samples: Floats
    unit: str
    rails: tuple[float, float]
    resolution: float
    """One count of the file."""
    steps: list[Step]
    flat_s: float
    unit_v: float = math.nan
    """One `unit` in volts at the device's input, where the file says."""

    @property
    def full_scale(self) -> float:
        return (self.rails[1] - self.rails[0]) / 2

    @cached_property
    def lost(self) -> Mask:
        still = np.diff(self.samples, prepend=self.samples[0]) == 0
        return np.isnan(self.samples) | long_runs(still, self.flat_s * RATE_HZ)

    @cached_property
    def whole(self) -> Floats:
        """With straight lines across the lost time, for filters to run over."""
        return bridged(np.where(self.lost, np.nan, self.samples.astype(np.float64)))

    @cached_property
    def _trusted(self) -> Mask:
        return ~widen(self.lost, round(_EDGE_S * RATE_HZ))

    def trusted(self, rate_hz: float) -> Mask:
        """Away from lost time, on a clock of `rate_hz`."""
        return self._trusted[:: round(RATE_HZ / rate_hz)]

    def each(self, kind: str, rate_hz: float = RATE_HZ) -> list[Mask]:
        """For each step of this kind that has signal: where, on a clock of `rate_hz`."""
        trusted = self.trusted(rate_hz)
        times_s, (after_s, before_s) = np.arange(len(trusted)) / rate_hz, _MARGINS_S[kind]
        masks = (
            trusted & (times_s >= step.onset_s + after_s) & (times_s < step.end_s - before_s)
            for step in self.steps
            if step.kind == kind
        )
        return [mask for mask in masks if mask.any()]

    def during(self, kind: str, rate_hz: float = RATE_HZ) -> Mask:
        nowhere = np.zeros_like(self.trusted(rate_hz))
        return np.any([nowhere, *self.each(kind, rate_hz)], axis=0)

    def band(self, low_hz: float, high_hz: float) -> Floats:
        sections = signal.butter(6, (low_hz, high_hz), "bandpass", fs=RATE_HZ, output="sos")
        return signal.sosfiltfilt(sections, self.whole)

    def lost_figure(self) -> SensorFigure:
        return SensorFigure(
            "no_signal",
            "Time without signal",
            100 * float(self.lost.mean()),
            "%",
            "Check its supply, its cable and its input, and that the range holds the signal.",
            high=MOST_LOST_PERCENT,
        )

    def hum_figure(self, most: float) -> SensorFigure:
        """The lines of 50 or 60 Hz and their harmonics. A snore has lines too, and is left out."""
        size = round(_HUM_WINDOW_S * RATE_HZ)
        count = len(self.whole) // size
        calm = (self.during("breathe") | self.during("hold"))[: count * size].reshape(count, size)
        windows = self.whole[: count * size].reshape(count, size)[calm.all(axis=1)]
        rms, name = np.nan, "Mains hum"
        if len(windows):
            hertz, densities = signal.periodogram(windows, RATE_HZ, "hann", detrend="linear")
            power, mains_hz = max((_lines(hertz, densities.mean(axis=0), x), x) for x in _MAINS_HZ)
            rms, name = np.sqrt(power), f"Mains hum ({mains_hz} Hz)" if power else name
        remedy = "Check the shield and the ground, and move the cable away from power supplies."
        return SensorFigure("hum", name, float(rms), self.unit, remedy, high=most)


def read_trace(recording: EdfRecording, index: int, steps: list[Step], *, flat_s: float) -> Trace:
    header, size = recording.header, round(min(steps[-1].end_s, recording.duration_s) * RATE_HZ)
    parts: list[Floats] = []
    for (block,) in recording.blocks([index]):
        parts.append(block)
        if sum(map(len, parts)) >= size:
            break
    row = header.edges.index(recording.signals[index].column)
    low, high = sorted(field_float(header.fields[f"physical {x}imum"][row]) for x in ("min", "max"))
    unit = field_text(header.fields["unit"][row]) or "a.u."
    resolution = abs(recording.signals[index].gain)
    unit_v = VOLTS.get(unit) or stated_volts_per_pa(field_text(header.fields["transducer"][row]))
    samples = np.concatenate(parts)[:size]
    return Trace(samples, unit, (low, high), resolution, steps, flat_s, unit_v)


def _lines(hertz: Floats, density: Floats, mains_hz: int) -> float:
    """The power by which the harmonics stand over the spectrum beside them."""
    power = 0.0
    for line_hz in range(mains_hz, _HUM_TOP_HZ, mains_hz):
        width_hz = 1 + 0.004 * line_hz  # the window's own, and a grid that is 0.2 Hz off
        away_hz = np.abs(hertz - line_hz)
        line = density[away_hz <= width_hz]
        beside = np.median(density[(away_hz > width_hz) & (away_hz <= width_hz + 5)])
        if line.max() > _LINE_OVER_NEIGHBOURS * beside:
            power += max(0.0, float((line - beside).sum() * hertz[1]))
    return power
