"""One night's events against the lab's."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from acquisition.recording import Floats
from apnea.events import Event
from apnea.psg.alignment import Alignment
from apnea.psg.matching import match_events
from apnea.psg.scoring import ScoredEvent, Scoring
from apnea.screening.coverage import Coverage
from apnea.screening.indices import MIN_VALID_S
from apnea.spans import Timed, edges_s


@dataclass(frozen=True)
class Comparison:
    alignment: Alignment
    coverage: Coverage
    all_found: Sequence[Event]
    reras: bool
    """Whether the lab's RERAs count as events."""

    @cached_property
    def all_scored(self) -> list[ScoredEvent]:
        return self.alignment.scoring.counted(reras=self.reras)

    @cached_property
    def found(self) -> list[Event]:
        return self.coverage.counted(self.all_found)

    @cached_property
    def scored(self) -> list[ScoredEvent]:
        return self.coverage.counted(self.all_scored)

    @cached_property
    def pairs(self) -> list[tuple[Event, ScoredEvent]]:
        return [(self.found[i], self.scored[j]) for i, j in match_events(self.found, self.scored)]

    @cached_property
    def rows(self) -> list[tuple[Event | None, ScoredEvent | None]]:
        """The pairs and the events without a partner, in time order."""
        paired = {id(event) for pair in self.pairs for event in pair}
        rows: list[tuple[Event | None, ScoredEvent | None]] = [
            *self.pairs,
            *((event, None) for event in self.found if id(event) not in paired),
            *((None, event) for event in self.scored if id(event) not in paired),
        ]
        return sorted(rows, key=lambda row: min(event.onset_s for event in row if event))

    @property
    def precision(self) -> float | None:
        return self._share(len(self.pairs), len(self.found))

    @property
    def recall(self) -> float | None:
        return self._share(len(self.pairs), len(self.scored))

    @property
    def f1(self) -> float | None:
        return self._share(2 * len(self.pairs), len(self.found) + len(self.scored))

    @property
    def onset_errors_s(self) -> Floats:
        """Ours less the lab's."""
        return np.array([ours.onset_s - theirs.onset_s for ours, theirs in self.pairs])

    @property
    def confusion(self) -> Counter[tuple[str, str]]:
        """Counts by the lab's type and ours; "none" stands for no partner."""
        return Counter(
            (theirs.type if theirs else "none", ours.type if ours else "none")
            for ours, theirs in self.rows
        )

    def _share(self, part: int, whole: int) -> float | None:
        return part / whole if whole and self.alignment.scoring.has_events else None


def shared_coverage(placed: Scoring, duration_s: float, unusable: Sequence[Timed]) -> Coverage:
    """`placed` is on the recording's clock. An end that it does not state is the recording's."""
    first_s = max(0.0, placed.first_s or 0.0)
    last_s = duration_s if placed.last_s is None else min(duration_s, placed.last_s)
    asleep = Coverage(first_s, last_s, edges_s(unusable), placed.hypnogram)
    if asleep.time_s() >= MIN_VALID_S:
        return asleep
    return Coverage(first_s, last_s, asleep.unusable_s, None)
