"""How a feature of the candidates is declared: its name, unit, sign, wording and computation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

from acquisition.recording import Floats
from apnea.candidates import Columns

Inputs = TypeVar("Inputs")
Sign = Literal["for", "against", "either"]


@dataclass(frozen=True)
class Feature(Generic[Inputs]):
    """One input of the fitted detector, and one column of candidates.csv."""

    name: str
    """Model files find their features by this name, so a released one keeps name and meaning."""
    unit: str
    sign: Sign
    """Whether a higher value speaks for an event or against one. A fit drops a feature whose
    weight comes out the other way, so that the wording stays true."""
    supporting: str
    """The reason that a reviewer reads where the feature raises the probability."""
    opposing: str
    """The reason that a reviewer reads where it lowers the probability."""
    neutral_at_zero: bool
    """Whether a value of zero leaves the probability alone. Otherwise the mean value does."""
    compute: Callable[[Inputs], Floats]
    """It gives a value for each candidate, and NaN where a channel that it needs is missing."""


class FeatureSet(dict[str, Feature[Inputs]]):
    """Features that are computed from the same inputs, by name."""

    def declare(
        self,
        *,
        unit: str,
        sign: Sign,
        supporting: str,
        opposing: str,
        neutral_at_zero: bool = False,
    ) -> Callable[[Callable[[Inputs], Floats]], Callable[[Inputs], Floats]]:
        """Make a decorator that adds a function to the set, as the feature of the same name."""

        def add(compute: Callable[[Inputs], Floats]) -> Callable[[Inputs], Floats]:
            self[compute.__name__] = Feature(
                name=compute.__name__,
                unit=unit,
                sign=sign,
                supporting=supporting,
                opposing=opposing,
                neutral_at_zero=neutral_at_zero,
                compute=compute,
            )
            return compute

        return add

    def compute(self, inputs: Inputs) -> Columns:
        """Compute every feature of the set for each candidate."""
        return {name: feature.compute(inputs) for name, feature in self.items()}
