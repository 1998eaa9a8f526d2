"""A night with a reviewer's edits applied."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

from apnea.candidates import Candidate, CandidateTable
from apnea.psg.matching import match_events
from apnea.psg.scoring import ScoredEvent
from apnea.screening.score import Score, score
from apnea.screening.window import Window
from apnea.spans import Span, Timed
from chestspot.documents.summary import Figures, OximetryFigures
from chestspot.results.figures import standard_figures
from chestspot.results.oximeter import oximetry_figures
from chestspot.results.timeline.identity import analysis_digest
from chestspot.results.timeline.model import Timeline
from chestspot.results.warnings import range_warnings, shortness_warnings
from chestspot.review.editing import DECISIONS, edited, without
from chestspot.review.edits import Edit
from chestspot.review.study import Study
from chestspot.style.clock import Clock

_DONE = DECISIONS | {
    "unusable": "marked as unusable",
    "usable": "marked as usable again",
    "window": "changing the time that counts",
}


@dataclass(frozen=True)
class Outcome:
    """The state of a review. Without edits, it has the figures of the summary.

    A review keeps one for each edit, and only the one that is shown is ever scored.
    """

    timeline: Timeline
    candidates: CandidateTable
    """The timeline's table, with the reviewer's decisions."""
    marked: tuple[Span, ...] = ()
    """The time that the reviewer found unusable."""
    history: tuple[Edit, ...] = ()
    study: Study = field(default_factory=Study)

    def after(self, edit: Edit) -> "Outcome":
        """Return the outcome of one more edit."""
        span, done = Span(edit.onset_s, edit.end_s), replace(self, history=(*self.history, edit))
        if edit.action == "window":
            return done
        if edit.action == "unusable":
            return replace(done, marked=(*self.marked, span))
        if edit.action == "usable":
            return replace(done, marked=tuple(x for old in self.marked for x in without(old, span)))
        return replace(done, candidates=edited(self.candidates, edit))

    def with_study(self, study: Study) -> "Outcome":
        """Attach a study. A sign-off of anything but this outcome comes back withdrawn."""
        return replace(self, study=study.checked(self.signable) if study.signed else study)

    @property
    def signable(self) -> dict[str, object]:
        """The analysis and the edits, as plain data."""
        edits = [(x.action, float(x.onset_s), float(x.end_s), x.type) for x in self.history]
        return {"analysis": analysis_digest(self.timeline), "edits": edits}

    @property
    def edits(self) -> int:
        return len(self.history)

    @property
    def tally(self) -> Counter[str]:
        """Every edit once, by what it did."""
        return Counter(_DONE[edit.action] for edit in self.history)

    @property
    def reviewed(self) -> bool:
        """A reviewer who finds nothing to change, and signs, has reviewed too."""
        return bool(self.history) or self.study.signed

    @property
    def study_id(self) -> str:
        return self.study.id or self.timeline.study_id or ""

    @cached_property
    def window(self) -> Window:
        """The last one that the reviewer set, else that of the analysis."""
        analysed, whole_s = self.timeline.window, self.timeline.duration_s
        for edit in reversed(self.history):
            if edit.action == "window" and edit.onset_s < whole_s:
                first_s, last_s = max(0.0, edit.onset_s), min(edit.end_s, whole_s)
                first = analysed.sources[0] if first_s == analysed.first_s else "review"
                last = analysed.sources[1] if last_s == analysed.last_s else "review"
                return Window(first_s, last_s, (first, last))
        return analysed

    @property
    def unmarked(self) -> Window:
        """The window less the time that is marked as unusable."""
        return replace(self.window, gaps_s=tuple((x.onset_s, x.end_s) for x in self.marked))

    @cached_property
    def score(self) -> Score:
        """The indices and the screening result after the edits."""
        timeline = self.timeline
        return score(self.candidates, timeline.index_time(self.unmarked), timeline.evidence)

    @cached_property
    def shared_score(self) -> Score:
        """The indices in the time that the lab scored too."""
        return score(self.candidates, self.score.time.shared_with_lab())

    @property
    def events(self) -> list[Candidate]:
        """The events that count."""
        return self.score.events

    @property
    def rdi_per_h(self) -> float | None:
        return self.score.rdi_per_h

    @cached_property
    def figures(self) -> Figures:
        return standard_figures(self.timeline, self.score)

    @property
    def oximetry(self) -> OximetryFigures | None:
        return oximetry_figures(self.score)

    @property
    def warnings(self) -> list[str]:
        """Of the review. Those of the analysis are in the summary."""
        shortest_s, clock = self.timeline.shortest_event_s, Clock(self.timeline.start)
        warnings = []
        if short := [x for x in self.events if x.decision and is_short(x, self.timeline)]:
            warnings.append(
                f"Events under {shortest_s:g} s that count because of the review: {len(short)}, "
                f"the first at {clock.text(short[0].onset_s)}. Lengthen or reject them."
            )
        if self.window != self.timeline.window:
            warnings.append(
                f"The reviewed figures count {clock.text(self.window.first_s)} to "
                f"{clock.text(self.window.last_s)}, as set in review. The automatic ones keep the "
                "time that was analysed."
            )
        return warnings

    def standing(self, of_analysis: Sequence[str]) -> list[str]:
        """Give the analysis's warnings, with those that edits change as the edits left them."""
        if not self.edits:
            return list(of_analysis)
        before, now = (list(x._changeable_warnings()) for x in (apply_edits(self.timeline), self))
        kept = [text for text in of_analysis if text in now or text not in before]
        return [*kept, *(text for text in now if text not in kept)]

    def _changeable_warnings(self) -> Iterator[str]:
        if not self.timeline.triggered:
            yield from shortness_warnings(self.score)
        yield from range_warnings(self.score)

    @property
    def against_psg_per_h(self) -> tuple[float | None, float | None] | None:
        """Our index and the lab's, in the time that both cover. None without its events."""
        lab = self.timeline.lab
        if not lab or lab.events is None:
            return None
        return self.shared_score.rdi_per_h, self.shared_score.coverage.rdi_per_h(lab.events)

    @cached_property
    def disagreements(self) -> list[Candidate | ScoredEvent]:
        """Our events and the lab's that have no partner, and ours of another type than it."""
        lab = self.timeline.lab
        if not lab or lab.events is None:
            return []
        ours, theirs = self.shared_score.events, self.shared_score.coverage.counted(lab.events)
        partners = dict(match_events(ours, theirs))
        matched = set(partners.values())
        differing: list[Candidate | ScoredEvent] = [
            *(
                event
                for i, event in enumerate(ours)
                if i not in partners or not _may_be_same(event, theirs[partners[i]].type)
            ),
            *(event for j, event in enumerate(theirs) if j not in matched),
        ]
        return sorted(differing, key=lambda event: event.onset_s)


def apply_edits(timeline: Timeline, edits: Iterable[Edit] = ()) -> Outcome:
    """Apply edits to an analysed night, in their order."""
    return reduce(Outcome.after, edits, Outcome(timeline, timeline.candidates))


def is_short(span: Timed, timeline: Timeline) -> bool:
    """Tell whether a span is too short for an event, when rounded as the window shows it."""
    return span.end_s - span.onset_s < timeline.shortest_event_s - 0.5


def _may_be_same(ours: Candidate, theirs: str) -> bool:
    """Tell whether two types agree. An unclassified apnea contradicts no other apnea."""
    kinds = {ours.type, theirs}
    if ours.is_untyped or len(kinds) == 1:
        return True
    return "unclassified" in kinds and not kinds & {"hypopnea", "rera"}
