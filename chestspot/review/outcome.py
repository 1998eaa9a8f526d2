"""A night with a reviewer's edits applied."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from acquisition.recording import Floats
from apnea.detection.candidates import Span
from apnea.psg.coverage import Coverage
from apnea.psg.matching import MIN_OVERLAP, edges_s, match_events
from apnea.psg.scoring import ScoredEvent
from apnea.screening.indices import rdi_per_h
from chestspot.results.timeline.model import Finding, Timeline
from chestspot.review.edits import PLACING, Edit

_DECISIONS = {
    "accept": "accepted",
    "reject": "rejected",
    "retype": "retyped",
    "move": "moved",
    "add": "added",
}


@dataclass(frozen=True)
class Outcome:
    """Without edits, it has the figures of the summary."""

    timeline: Timeline
    findings: tuple[Finding, ...]
    """In time order."""
    marked: tuple[Span, ...] = ()
    """The time that the reviewer found unusable."""
    edits: int = 0

    def after(self, edit: Edit) -> "Outcome":
        span, done = Span(edit.onset_s, edit.end_s), replace(self, edits=self.edits + 1)
        if edit.action == "unusable":
            return replace(done, marked=(*self.marked, span))
        if edit.action == "usable":
            return replace(done, marked=tuple(x for old in self.marked for x in _less(old, span)))
        return replace(done, findings=_edited(self.findings, edit))

    @cached_property
    def coverage(self) -> Coverage:
        """Where events count toward the index."""
        lab, unusable_s = self.timeline.lab, _united([*self.timeline.unusable, *self.marked])
        if lab and lab.by_sleep:
            return Coverage(lab.first_s, lab.last_s, unusable_s, lab.hypnogram)
        return Coverage(0.0, self.timeline.duration_s, unusable_s, None)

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
    def rdi_range_per_h(self) -> list[float | None] | None:
        sure = [event for event in self.events if not event.doubtful]
        ends = [self._index(sure), self._index([*sure, *self.doubtful])]
        return None if None in ends else ends

    @cached_property
    def disagreements(self) -> list[Finding | ScoredEvent]:
        """Our events and the lab's that have no partner, and ours of another type than it."""
        lab = self.timeline.lab
        if not lab or lab.events is None:
            return []
        shared = replace(self.coverage, first_s=lab.first_s, last_s=lab.last_s)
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

    def _index(self, events: Sequence[Finding]) -> float | None:
        return None if self.timeline.triggered else rdi_per_h(len(events), self.coverage.time_s())


def apply_edits(timeline: Timeline, edits: Iterable[Edit] = ()) -> Outcome:
    return reduce(Outcome.after, edits, Outcome(timeline, timeline.findings))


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


def _united(spans: Sequence[Span]) -> Floats:
    """In time order and without overlaps."""
    edges = edges_s(sorted(spans, key=lambda span: span.onset_s))
    ends_s = np.maximum.accumulate(edges[:, 1])
    onsets_s = np.maximum(edges[:, 0], np.r_[-np.inf, ends_s][:-1])
    return np.c_[onsets_s, ends_s][ends_s > onsets_s]
