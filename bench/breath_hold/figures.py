"""What is measured on a sensor, and whether it lies within its limits."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class SensorFigure:
    """NaN is unknown, and never passes."""

    key: str
    name: str
    value: float
    unit: str
    remedy: str
    low: float = -math.inf
    high: float = math.inf
    background: float = math.nan
    """In the same unit: what a wanted signal has to stand out from, or a ghost to stay under."""

    @property
    def known(self) -> bool:
        return not any(map(math.isnan, (self.value, self.low, self.high)))

    @property
    def passed(self) -> bool:
        return self.low <= self.value <= self.high

    @property
    def over_background_db(self) -> float | None:
        known = self.value > 0 and self.background > 0
        return 20 * math.log10(self.value / self.background) if known else None

    @property
    def fault(self) -> str:
        if not self.known:
            return f"{self.name} cannot be measured. {self.remedy}"
        side, limit = ("under", self.low) if self.value < self.low else ("over", self.high)
        value, bound = (quantity(x, self.unit) for x in (self.value, limit))
        return f"{self.name} is {value}, {side} the limit of {bound}. {self.remedy}"


@dataclass(frozen=True)
class SensorTest:
    name: str
    unit: str
    full_scale: float
    figures: tuple[SensorFigure, ...]
    """The first says whether there is a signal. Without one, it stands alone."""

    @property
    def failures(self) -> list[str]:
        return [f"{self.name}: {figure.fault}" for figure in self.figures if not figure.passed]

    def figure(self, key: str) -> SensorFigure | None:
        return next((figure for figure in self.figures if figure.key == key), None)


def quantity(value: float, unit: str) -> str:
    """With three digits, such as "4.12 mV"."""
    if unit.partition("/")[0] in ("V", "Pa") and 0 < abs(value) < 1:
        value, unit = 1000 * value, f"m{unit}"
    return f"{float(f'{value:.3g}'):g}{'' if unit.startswith('%') else ' '}{unit}".strip()
