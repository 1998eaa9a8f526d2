"""Hold the heart beats of a recording, and compute the heart rate from their intervals.

The paper estimates only a rate. Single beats are our addition; `sounds` and `pulse` find them.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from acquisition.recording import Floats
from cardiorespiratory.numerics.series import Indices, Mask

LONGEST_INTERVAL_S = 2.1
"""A longer interval means that beats were missed. It lies just above the longest one that
`tracking` allows, which is that of 30 beats a minute."""

# Both were chosen by hand during development.
_RATE_WINDOW_S = 4.0  # short enough to follow the fall and rise of the rate around an apnea
_MIN_COVERED_S = _RATE_WINDOW_S / 3  # known intervals must cover this much of it to give a rate


@dataclass(frozen=True)
class Beats:
    """Heart beats in time order, with one value a beat in each field. `Beats()` is empty."""

    times_s: Floats = field(default_factory=lambda: np.empty(0))
    """The time of the first heart sound (S1), or of the pulse in the bending signal."""
    systoles_s: Floats = field(default_factory=lambda: np.empty(0))
    """The time from S1 to the second heart sound (S2); NaN where no S2 is detected."""
    rises_db: Floats = field(default_factory=lambda: np.empty(0))
    """How far the louder of S1 and S2 rises above the background; NaN for a pulse."""
    sources: NDArray[np.str_] = field(default_factory=lambda: np.empty(0, "U5"))
    """`sound`; `bend` for a pulse; `pace` for a masked beat, placed by the beats around it."""

    def __len__(self) -> int:
        """Return the number of beats."""
        return len(self.times_s)

    def __getitem__(self, chosen: Mask | Indices) -> "Beats":
        """Select beats by a mask or by their indices."""
        return Beats(**{name: values[chosen] for name, values in vars(self).items()})

    @staticmethod
    def joined(parts: Iterable["Beats"]) -> "Beats":
        """Merge any number of sets of beats into one, in time order."""
        all_parts = [Beats(), *parts]  # the empty one gives NumPy something to join
        merged = Beats(
            times_s=np.concatenate([part.times_s for part in all_parts]),
            systoles_s=np.concatenate([part.systoles_s for part in all_parts]),
            rises_db=np.concatenate([part.rises_db for part in all_parts]),
            sources=np.concatenate([part.sources for part in all_parts]),
        )
        return merged[np.argsort(merged.times_s, kind="stable")]

    def later(self, shift_s: float) -> "Beats":
        """Return the same beats, moved later by `shift_s`."""
        return replace(self, times_s=self.times_s + shift_s)

    @property
    def intervals_s(self) -> Floats:
        """The time since the previous beat; NaN for the first beat, and after missed ones."""
        intervals_s = np.diff(self.times_s, prepend=-np.inf)
        return np.where(intervals_s <= LONGEST_INTERVAL_S, intervals_s, np.nan)

    def rate_bpm(self, times_s: Floats) -> Floats:
        """Compute the heart rate over the four seconds around each of `times_s`.

        An interval that lies partly in the window counts in proportion. The rate is NaN where
        known intervals cover less than a third of the window.
        """
        if len(self) < 2:
            return np.full(len(times_s), np.nan, np.float32)
        intervals_s = self.intervals_s
        edges_s = times_s + np.array([[-0.5], [0.5]]) * _RATE_WINDOW_S

        def sum_in_windows(per_interval: Floats | Mask) -> Floats:
            """Sum a quantity over each window, spreading it evenly over its interval."""
            at_start, at_end = np.interp(edges_s, self.times_s, np.cumsum(per_interval))
            return at_end - at_start

        cycles = sum_in_windows(np.isfinite(intervals_s))
        covered_s = sum_in_windows(np.nan_to_num(intervals_s))
        covered_s[covered_s < _MIN_COVERED_S] = np.nan
        return (60 * cycles / covered_s).astype(np.float32)
