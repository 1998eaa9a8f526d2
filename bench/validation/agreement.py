"""Count how found events agree with true ones."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from apnea.candidates import Candidate
from apnea.psg.matching import match_events
from bench.simulator.script import TrueEvent


@dataclass(frozen=True)
class Agreement:
    """Counts that add up over nights."""

    found: int = 0
    matched: int = 0
    true_types: Counter[str] = field(default_factory=Counter)
    typed_right: Counter[str] = field(default_factory=Counter)

    def __add__(self, other: "Agreement") -> "Agreement":
        return Agreement(*(value + getattr(other, name) for name, value in vars(self).items()))

    @property
    def true(self) -> int:
        return self.true_types.total()

    @property
    def recall(self) -> float:
        return self.matched / self.true

    @property
    def f1(self) -> float:
        return 2 * self.matched / (self.found + self.true)

    def share_typed_right(self, kind: str) -> float:
        """Of all true events of this type; one that was not found counts as wrong."""
        return self.typed_right[kind] / self.true_types[kind]


def compare_events(found: Sequence[Candidate], true: Sequence[TrueEvent]) -> Agreement:
    pairs = match_events(found, true)
    return Agreement(
        len(found),
        len(pairs),
        Counter(event.type for event in true),
        Counter(true[j].type for i, j in pairs if found[i].type == true[j].type),
    )
