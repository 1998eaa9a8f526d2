"""Measure a sound card's clock against the PC's, unmoved by stalls and by dropped audio.

A clock that is off makes every second a little late or early. Dropped audio makes one second late
by a step. So the lateness is taken once a second, and its growth is averaged without the steps.
"""

import math
from collections import deque

import numpy as np

SLOWEST, FASTEST = 0.006, -0.02
"""The skews that are taken for a clock's. Real cards are up to 0.2% off, and 0.5% is promised. A
card that seems slower drops audio, while nothing but its clock can make one seem fast."""

_WINDOW_S, _WINDOW_BLOCKS = 1.0, 8
"""Of this much, the most punctual block is taken. The others were held up by chance."""
_FEWEST_WINDOWS, _MOST_WINDOWS = 8, 300
"""Chosen by hand: a first estimate within seconds, and a later one that follows a warming card."""
_LEAST_STEP_S = 0.018
"""Windows hands over packets of 10 ms on a timer of 15.6 ms, which alone makes steps that large."""
_STEP_SPREADS, _SURE_STEP_S = 4, 0.1
"""On a PC with more jitter, a step must stand out of it, up to a limit. Chosen in simulation."""
_NOTABLE_SKEW, _NOTABLE_WINDOWS = 5e-4, 60
"""A clock this far off is mentioned, once it is measured to about a fifth of that."""


class CardClock:
    def __init__(self) -> None:
        self.measured: float | None = None
        """The PC's seconds for each of the card's, less 1. Positive for a slow card."""
        self.skew = 0.0
        """The last of those that a clock can explain."""
        self._typical = 0.0
        """As `measured`, for the median second. It is less if the card is late in small steps."""
        self._points: deque[tuple[float, float]] = deque(maxlen=_MOST_WINDOWS)
        self._best = (math.inf, 0.0, 0.0)
        self._window_end_s, self._blocks = _WINDOW_S, 0

    @property
    def too_fast(self) -> bool:
        return self.measured is not None and self.measured < FASTEST

    @property
    def warning(self) -> str | None:
        if len(self._points) < _NOTABLE_WINDOWS:
            return None
        if self.too_fast:
            return (
                f"The sound card is over {-FASTEST:.0%} fast, so the file's times are wrong. Try "
                "another --rate."
            )
        if abs(self.skew) < _NOTABLE_SKEW or self.skew != self.measured:
            return None
        cause = f"clock is {abs(self.skew):.2%} {'slow' if self.skew > 0 else 'fast'}"
        if self.skew > 0 and self._typical < self.skew / 2:
            cause += f", or it drops pieces under {1000 * _LEAST_STEP_S:.0f} ms"
        return f"The sound card's {cause}. The file follows the PC's clock."

    def push(self, card_s: float, time_s: float) -> None:
        """By `time_s` on the PC's clock, the card had handed over `card_s` of samples."""
        self._best = min(self._best, (time_s - card_s * (1 + self.skew), card_s, time_s))
        self._blocks += 1
        if card_s < self._window_end_s or self._blocks < _WINDOW_BLOCKS:
            return
        self._points.append(self._best[1:])
        self._best = (math.inf, 0.0, 0.0)
        self._window_end_s, self._blocks = card_s + _WINDOW_S, 0
        if len(self._points) >= _FEWEST_WINDOWS:
            self.measured = self._growth_without_steps()
            if FASTEST <= self.measured <= SLOWEST:
                self.skew = self.measured

    def _growth_without_steps(self) -> float:
        lengths_s, took_s = np.diff(np.array(self._points), axis=0).T
        growths_s = took_s - lengths_s
        self._typical = float(np.sort(growths_s / lengths_s)[len(lengths_s) // 2])
        surplus_s = growths_s - lengths_s * self._typical
        spread_s = -np.sort(surplus_s)[len(surplus_s) // 10]  # a drop is never on the early side
        steady = np.abs(surplus_s) < min(_SURE_STEP_S, max(_LEAST_STEP_S, _STEP_SPREADS * spread_s))
        return float(growths_s[steady].sum() / lengths_s[steady].sum())
