"""The time that counts in a night's index: its window, less unusable time, and perhaps asleep."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from acquisition.recording import Floats
from apnea.screening.coverage import Coverage
from apnea.screening.hypnogram import Hypnogram
from apnea.screening.indices import MIN_INDEX_TIME_S
from apnea.screening.unusable import Unusable
from apnea.screening.window import Window
from apnea.spans import Span, Timed, edges_s


@dataclass(frozen=True, kw_only=True)
class IndexTime:
    """All that decides over which time an index is counted."""

    window: Window
    unusable: tuple[Unusable, ...]
    """Of the whole recording."""
    triggered: bool = False
    """Whether only the minutes after loud sounds were recorded. They give no index."""
    scored: Span | None = None
    """The part of the recording that the lab's scoring or hypnogram covers."""
    hypnogram: Hypnogram | None = None

    def monitoring(self) -> Coverage:
        """Give the monitoring time: the window, less what is unusable or marked as such."""
        marked = [Span(*gap_s) for gap_s in self.window.gaps_s]
        unusable_s = _union([*self.unusable, *marked])
        return Coverage(self.window.first_s, self.window.last_s, unusable_s, None)

    def counted(self) -> Coverage:
        """Give the time of the index: the sleep time if that is known, else the monitoring time.

        A hypnogram that shows too little sleep for an index is ignored. A reviewer's marks take no
        part in that choice, so that they never change what the index is per hour of.
        """
        monitoring = self.monitoring()
        if self.hypnogram:
            shared = self.shared_with_lab().window
            asleep = Coverage(shared.first_s, shared.last_s, _union(self.unusable), self.hypnogram)
            if asleep.time_s() >= MIN_INDEX_TIME_S:
                return replace(asleep, unusable_s=monitoring.unusable_s)
        return monitoring

    def shared_with_lab(self) -> "IndexTime":
        """Cut the window to the time that the lab scored, in which the two can be compared."""
        if not self.scored:
            return self
        first_s = max(self.scored.onset_s, self.window.first_s)
        last_s = max(first_s, min(self.scored.end_s, self.window.last_s))
        window = Window(first_s, last_s, ("given", "given"), self.window.gaps_s)
        return replace(self, window=window)

    def unusable_in_window(self) -> list[Unusable]:
        """List the unusable stretches, cut to the window."""
        first_s, last_s = self.window.first_s, self.window.last_s
        return [
            Unusable(max(part.onset_s, first_s), min(part.end_s, last_s), part.reason)
            for part in self.unusable
            if first_s < part.end_s and part.onset_s < last_s
        ]


def _union(spans: Sequence[Timed]) -> Floats:
    """Put spans in time order, and cut each so that it starts where the earlier ones end."""
    edges = edges_s(sorted(spans, key=lambda span: span.onset_s))
    ends_s = np.maximum.accumulate(edges[:, 1])
    onsets_s = np.maximum(edges[:, 0], np.r_[-np.inf, ends_s][:-1])
    return np.c_[onsets_s, ends_s][ends_s > onsets_s]
