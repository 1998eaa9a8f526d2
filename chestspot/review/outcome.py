"""A night with a reviewer's edits applied."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any

from apnea.psg.matching import MIN_OVERLAP, match_events
from apnea.psg.scoring import ScoredEvent
from apnea.screening.coverage import Coverage
from apnea.screening.indices import rdi_per_h
from apnea.screening.result import Index, Screening, SupportingEvidence, screen
from apnea.screening.window import Window
from apnea.spans import Span, Timed
from chestspot.results.figures import standard_figures
from chestspot.results.oximeter import oximetry_summary
from chestspot.results.summary import range_warnings, shortness_warnings
from chestspot.results.timeline.identity import analysis_digest
from chestspot.results.timeline.model import Finding, Lab, Timeline
from chestspot.review.edits import PLACING, Edit
from chestspot.review.study import Study
from chestspot.style.clock import Clock

_DECISIONS = {
    "accept": "accepted",
    "reject": "rejected",
    "retype": "retyped",
    "move": "moved",
    "add": "added",
}
_DONE = _DECISIONS | {
    "unusable": "marked as unusable",
    "usable": "marked as usable again",
    "window": "changing the time that counts",
}


@dataclass(frozen=True)
class Outcome:
    """Without edits, it has the figures of the summary."""

    timeline: Timeline
    findings: tuple[Finding, ...]
    """In time order."""
    marked: tuple[Span, ...] = ()
    """The time that the reviewer found unusable."""
    history: tuple[Edit, ...] = ()
    study: Study = field(default_factory=Study)

    def after(self, edit: Edit) -> "Outcome":
        span, done = Span(edit.onset_s, edit.end_s), replace(self, history=(*self.history, edit))
        if edit.action == "window":
            return done
        if edit.action == "unusable":
            return replace(done, marked=(*self.marked, span))
        if edit.action == "usable":
            return replace(done, marked=tuple(x for old in self.marked for x in _less(old, span)))
        return replace(done, findings=_edited(self.findings, edit))

    def with_study(self, study: Study) -> "Outcome":
        """A sign-off of anything but this outcome comes back withdrawn."""
        return replace(self, study=study.checked(*self.signable) if study.signed else study)

    @property
    def signable(self) -> tuple[object, object]:
        """The analysis and the edits, as plain data."""
        edits = [(x.action, float(x.onset_s), float(x.end_s), x.type) for x in self.history]
        return analysis_digest(self.timeline), edits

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
    def coverage(self) -> Coverage:
        """Where events count toward the index."""
        return self.timeline.coverage(self.window, self.marked)

    @cached_property
    def witnesses(self) -> SupportingEvidence | None:
        return self.timeline.witnesses and self.unmarked.witnesses(self.timeline.witnesses)

    @cached_property
    def figures(self) -> dict[str, Any]:
        return standard_figures(self.timeline, self.unmarked, self.coverage, self.events)

    @property
    def oximetry(self) -> dict[str, Any] | None:
        oximetry = self.witnesses and self.witnesses.oximetry
        return oximetry_summary(oximetry) if oximetry else None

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
        """The analysis's warnings, with those that edits change as the edits have left them."""
        if not self.edits:
            return list(of_analysis)
        before, now = (list(x._changeable_warnings()) for x in (apply_edits(self.timeline), self))
        kept = [text for text in of_analysis if text in now or text not in before]
        return [*kept, *(text for text in now if text not in kept)]

    def _changeable_warnings(self) -> Iterator[str]:
        if not self.timeline.triggered:
            yield from shortness_warnings(self._valid_s)
        yield from range_warnings(*(self.rdi_range_per_h or (None, None)))

    @property
    def _valid_s(self) -> float:
        window = self.window
        return Coverage(window.first_s, window.last_s, self.coverage.unusable_s, None).time_s()

    @cached_property
    def exclusions(self) -> dict[Finding, str]:
        """The findings that lie where no event counts, and why."""
        reasons = zip(self.findings, self.coverage.exclusions(self.findings), strict=True)
        return {finding: why for finding, why in reasons if why}

    @cached_property
    def events(self) -> list[Finding]:
        """Those in the index."""
        return [x for x in self.findings if x.counted and x not in self.exclusions]

    @cached_property
    def doubtful(self) -> list[Finding]:
        return [x for x in self.findings if x.doubtful and x not in self.exclusions]

    @property
    def rdi_per_h(self) -> float | None:
        return self._index(self.events)

    @property
    def rdi_range_per_h(self) -> list[float] | None:
        sure = [event for event in self.events if not event.doubtful]
        low, high = self._index(sure), self._index([*sure, *self.doubtful])
        return None if low is None or high is None else [low, high]

    @cached_property
    def screening(self) -> Screening | None:
        """None for the results of a release that gave no verdict."""
        if not self.witnesses:
            return None
        sleep_s = self.coverage.time_s() if self.coverage.hypnogram else None
        contact = self.timeline.contact(self.unmarked)
        index = Index(self.rdi_per_h, self.rdi_range_per_h, self._valid_s, sleep_s, contact)
        return screen(index, self.witnesses)

    @property
    def against_psg_per_h(self) -> tuple[float | None, float | None] | None:
        """Our index and the lab's, in the time that both cover. None without its events."""
        lab = self.timeline.lab
        if not lab or lab.events is None:
            return None
        shared = self._shared(lab)
        return shared.rdi_per_h(self.events), shared.rdi_per_h(lab.events)

    @cached_property
    def disagreements(self) -> list[Finding | ScoredEvent]:
        """Our events and the lab's that have no partner, and ours of another type than it."""
        lab = self.timeline.lab
        if not lab or lab.events is None:
            return []
        shared = self._shared(lab)
        ours, theirs = shared.counted(self.events), shared.counted(lab.events)
        partners = dict(match_events(ours, theirs))
        matched = set(partners.values())
        differing: list[Finding | ScoredEvent] = [
            *(
                event
                for i, event in enumerate(ours)
                if i not in partners or not _may_be_same(event.type, theirs[partners[i]].type)
            ),
            *(event for j, event in enumerate(theirs) if j not in matched),
        ]
        return sorted(differing, key=lambda event: event.onset_s)

    def _shared(self, lab: Lab) -> Coverage:
        first_s = max(lab.first_s, self.window.first_s)
        last_s = max(first_s, min(lab.last_s, self.window.last_s))
        return replace(self.coverage, first_s=first_s, last_s=last_s)

    def _index(self, events: Sequence[Finding]) -> float | None:
        return None if self.timeline.triggered else rdi_per_h(len(events), self.coverage.time_s())


def apply_edits(timeline: Timeline, edits: Iterable[Edit] = ()) -> Outcome:
    return reduce(Outcome.after, edits, Outcome(timeline, timeline.findings))


def is_short(span: Timed, timeline: Timeline) -> bool:
    """Too short for an event, when rounded to seconds as the window shows it."""
    return span.end_s - span.onset_s < timeline.shortest_event_s - 0.5


def _edited(findings: tuple[Finding, ...], edit: Edit) -> tuple[Finding, ...]:
    """The edit rules its stretch of time, whatever an analysis has found there."""
    now = Span(edit.onset_s, edit.end_s)
    was = Span(*edit.from_s) if edit.from_s else now
    first_s, last_s = min(now.onset_s, was.onset_s), max(now.end_s, was.end_s)
    kept: list[Finding] = []
    hit: list[Finding] = []
    for finding in findings:
        near = finding.onset_s < last_s and first_s < finding.end_s
        (hit if near and (_is_at(finding, was) or _is_at(finding, now)) else kept).append(finding)
    hit.sort(key=lambda finding: -_overlap(finding, was))
    if edit.action in PLACING:
        assert edit.type
        base = hit.pop(0) if hit else Finding(now.onset_s, now.end_s, edit.type, counted=True)
        placed = replace(base, onset_s=now.onset_s, end_s=now.end_s, type=edit.type, counted=True)
        kept.append(replace(placed, decision=_DECISIONS[edit.action]))
    decision = "rejected" if edit.action == "reject" else "replaced"
    kept += [replace(finding, counted=False, decision=decision) for finding in hit]
    return tuple(sorted(kept, key=lambda finding: finding.onset_s))


def _shared_s(finding: Finding, span: Span) -> float:
    return min(finding.end_s, span.end_s) - max(finding.onset_s, span.onset_s)


def _overlap(finding: Finding, span: Span) -> float:
    shared_s = _shared_s(finding, span)
    return shared_s / (finding.duration_s + span.duration_s - shared_s)


def _is_at(finding: Finding, span: Span) -> bool:
    """Whether the two are the same event, or one lies mostly within the other."""
    shorter_s = min(finding.duration_s, span.duration_s)
    return _overlap(finding, span) >= MIN_OVERLAP or _shared_s(finding, span) > shorter_s / 2


def _may_be_same(ours: str, theirs: str) -> bool:
    """An unclassified apnea contradicts no other apnea."""
    kinds = {ours, theirs}
    return len(kinds) == 1 or ("unclassified" in kinds and not kinds & {"hypopnea", "rera"})


def _less(span: Span, cut: Span) -> list[Span]:
    sides = (
        Span(span.onset_s, min(span.end_s, cut.onset_s)),
        Span(max(span.onset_s, cut.end_s), span.end_s),
    )
    return [side for side in sides if side.duration_s > 0]
