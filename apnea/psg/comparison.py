"""One night's events against the lab's."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from acquisition.recording import Floats
from apnea.candidates import Candidate
from apnea.psg.alignment import Alignment
from apnea.psg.matching import match_events
from apnea.psg.scoring import ScoredEvent
from apnea.screening.coverage import Coverage
from apnea.screening.score import Score


@dataclass(frozen=True)
class Comparison:
    """Our events and the lab's, in the time that both cover."""

    alignment: Alignment
    score: Score
    """Ours, in that time."""
    reras: bool
    """Whether the lab's RERAs count as events."""

    @cached_property
    def all_scored(self) -> list[ScoredEvent]:
        return self.alignment.scoring.counted(reras=self.reras)

    @property
    def coverage(self) -> Coverage:
        return self.score.coverage

    @property
    def found(self) -> list[Candidate]:
        return self.score.events

    @cached_property
    def scored(self) -> list[ScoredEvent]:
        return self.coverage.counted(self.all_scored)

    @cached_property
    def pairs(self) -> list[tuple[Candidate, ScoredEvent]]:
        return [(self.found[i], self.scored[j]) for i, j in match_events(self.found, self.scored)]

    @cached_property
    def rows(self) -> list[tuple[Candidate | None, ScoredEvent | None]]:
        """The pairs and the events without a partner, in time order."""
        paired = {id(event) for pair in self.pairs for event in pair}
        rows: list[tuple[Candidate | None, ScoredEvent | None]] = [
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
