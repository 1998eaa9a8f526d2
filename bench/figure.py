"""One measured figure, and its target."""

from dataclasses import dataclass
from typing import Literal

Evidence = Literal["real", "dubbed", "simulated"]


@dataclass(frozen=True)
class Figure:
    name: str
    evidence: Evidence
    value: float
    low: float | None = None
    """With `high`, the target; None where it is open."""
    high: float | None = None
    paper: float | None = None
    """The same figure for the paper's plain method."""
    biosppy: float | None = None

    @property
    def met(self) -> bool | None:
        """None for a figure without a target."""
        if self.low is None and self.high is None:
            return None
        above = self.low is None or self.value >= self.low
        return bool(above and (self.high is None or self.value <= self.high))
