"""The heart as a witness: the minutes in which its rate cycles as it does in repeated apneas."""

import json
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np
from scipy import ndimage
from scipy.special import expit

from acquisition.recording import Floats
from cardiorespiratory.heart.beats import Beats
from cardiorespiratory.numerics.logistic import Logistic
from cardiorespiratory.numerics.series import Indices, Mask, running_mean, running_quantile, smooth

MODEL_FILE = "cvhr_model.json"
MEASURES = (
    "regular",
    "regular_nearby",
    "regular_slow",
    "size",
    "roundness",
    "breath_swing",
    "calm",
)
FEWEST_MINUTES = 30

_RATE_HZ = 2
_ODD = 0.25  # an interval this far (in log units) from its neighbours' is ectopic, or a miss
_IRREGULAR = 0.12  # change between intervals at every small lag; fibrillation gives about 0.2
_MOST_ODD = 0.3
_FIXED = 0.0015  # mean size of the slow swings; a pacemaker leaves only the jitter of our timing


@dataclass(frozen=True)
class CvhrModel:
    minutes: Logistic
    flagged_share: float
    """From this share of cycling minutes, a night suggests apnea."""


@dataclass(frozen=True)
class Cvhr:
    """One value a minute."""

    probability: Floats
    """That the minute is apneic, by the heart alone. NaN where that cannot be judged."""
    irregular: Mask
    fixed: Mask
    flagged_share: float

    @property
    def judged_minutes(self) -> int:
        return int(np.isfinite(self.probability).sum())

    @property
    def obstacle(self) -> str | None:
        """Why the night cannot be judged: `irregular`, `fixed` or `too_few_beats`."""
        counts = {"irregular": self.irregular.sum(), "fixed": self.fixed.sum()}
        worst = max(counts, key=counts.__getitem__)
        if counts[worst] > max(5, self.judged_minutes):
            return worst
        return "too_few_beats" if self.judged_minutes < FEWEST_MINUTES else None

    @property
    def share(self) -> float | None:
        cycling = int((self.probability > 0.5).sum())
        return None if self.obstacle else round(cycling / self.judged_minutes, 3)

    @property
    def suggests_apnea(self) -> bool | None:
        return None if self.share is None else self.share >= self.flagged_share


@cache
def shipped_cvhr_model() -> CvhrModel:
    plain = json.loads(resources.files("apnea.screening").joinpath(MODEL_FILE).read_bytes())
    return CvhrModel(Logistic.from_plain(plain["minutes"], MEASURES), plain["flagged_share"])


@dataclass(frozen=True)
class Minutes:
    """What the beats show of each minute. The measures are NaN where it cannot be judged."""

    measures: dict[str, Floats]
    irregular: Mask
    fixed: Mask

    def pattern(self, model: CvhrModel) -> Cvhr:
        chance = expit(smooth(model.minutes.log_odds(self.measures), 3))
        chance[np.isnan(self.measures["size"])] = np.nan
        return Cvhr(chance.round(3), self.irregular, self.fixed, model.flagged_share)


def measure_minutes(beats: Beats, duration_s: float) -> Minutes:
    count = max(1, int(np.ceil(duration_s / 60 - 0.5)))
    known = np.isfinite(beats.intervals_s)
    times_s, logs = beats.times_s[known], np.log(beats.intervals_s[known])
    if len(logs) < 60:
        nowhere = np.zeros(count, bool)
        return Minutes(dict.fromkeys(MEASURES, np.full(count, np.nan)), nowhere, nowhere)
    middles_s = 60 * np.arange(count) + 20  # scorers mark a minute by its start

    def near(per_beat: Floats) -> Floats:
        return np.interp(middles_s, times_s, per_beat)

    odd = np.abs(logs - running_quantile(logs, 7)) > _ODD
    # Breathing makes a young heart uneven too, but it repeats itself a few beats later.
    changes = [
        near(running_quantile(np.abs(logs - np.roll(logs, lag)), 121)) for lag in range(1, 9)
    ]
    covered_s = np.interp(np.add.outer([-60, 60], middles_s), times_s, np.cumsum(np.exp(logs)))
    covered = np.diff(covered_s, axis=0)[0] > 0.6 * np.minimum(120, middles_s + 60)
    irregular = np.min(changes, axis=0) > _IRREGULAR
    irregular |= near(running_mean(odd.astype(float), 121)) > _MOST_ODD
    kept = ~odd & (beats.sources[known] != "pace") | (np.arange(len(logs)) == 0)
    trace = np.interp(np.arange(0, 60 * count, 1 / _RATE_HZ), times_s[kept], logs[kept])
    measures, cycle_size = _measures(trace, (middles_s * _RATE_HZ).astype(np.intp))
    fixed = ~irregular & (cycle_size < _FIXED)
    judged = covered & ~irregular & ~fixed
    measures = {name: np.where(judged, values, np.nan) for name, values in measures.items()}
    return Minutes(measures, irregular & covered, fixed & covered)


def _measures(trace: Floats, at: Indices) -> tuple[dict[str, Floats], Floats]:
    """From the log of the beat interval; and the mean size of its swings of 25 to 100 s."""

    def mean(values: Floats, window_s: float) -> Floats:
        return running_mean(values, window_s * _RATE_HZ)[at]

    level = running_mean(trace, 600 * _RATE_HZ)
    swings = trace - level
    slower = {s: ndimage.gaussian_filter1d(swings, s * _RATE_HZ) for s in (1.2, 3, 6, 12, 24, 50)}
    cycle, slope = slower[3] - slower[24], np.gradient(slower[3])

    def regularity(series: Floats, lags_s: range, *windows_s: float) -> list[Floats]:
        """How far the autocorrelation climbs again after its trough."""
        even = series / np.sqrt(running_mean(np.square(series), 120 * _RATE_HZ) + 1e-6)
        products = (np.roll(even, lag) * np.roll(even, -lag) for lag in lags_s)  # half each way
        alike = np.array([[mean(x, window_s) for window_s in windows_s] for x in products])
        return list((alike - np.minimum.accumulate(alike)).max(axis=0))

    def size(series: Floats) -> Floats:
        return np.log(mean(np.abs(series), 120) + 2e-4)

    by_breath = swings - slower[1.2]
    sizes = size(slower[3] - slower[6]) + size(slower[6] - slower[12]) - 2 * size(by_breath)
    depth = running_mean(np.abs(by_breath), 10 * _RATE_HZ)
    depth -= running_mean(depth, 90 * _RATE_HZ)
    squares = [np.abs(mean(np.square(x), 420)) + 1e-12 for x in (depth, slope, cycle)]
    regular, nearby = regularity(cycle, range(10, 100, 2), 1200, 420)
    return {
        "regular": regular,
        "regular_nearby": nearby,
        "regular_slow": regularity(slower[6] - slower[50], range(20, 130, 4), 600)[0],
        "size": np.clip(sizes, -3, 1.5),
        "roundness": mean(np.abs(cycle), 420) / np.sqrt(squares[2]),
        "breath_swing": mean(depth * slope, 420) / np.sqrt(squares[0] * squares[1]),
        "calm": np.clip(level[at] - np.median(level), -0.3, 0.3),
    }, mean(np.abs(cycle), 420)
