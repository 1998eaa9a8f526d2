"""The files that follow a review: reviewed.json, .csv and .edf, and candidates.csv."""

from collections import Counter

from apnea.candidates import EVENT_TYPES
from chestspot.documents.summary import Reviewed, ReviewedEvidence, SignOffSummary
from chestspot.results.annotations import events_edf
from chestspot.results.candidates import CANDIDATES, candidates_table
from chestspot.results.encoding import json_bytes
from chestspot.results.figures import cvhr_figures, screening_fields
from chestspot.results.summary import RESULT_FORMAT_VERSION
from chestspot.results.tables import Table, as_csv, times, words
from chestspot.review.outcome import Outcome


def describe_review(outcome: Outcome) -> Reviewed:
    """Build the content of reviewed.json."""
    score, last = outcome.score, outcome.study.sign_off
    kinds, evidence = Counter(event.type for event in score.events), ReviewedEvidence()
    if score.evidence:
        evidence["heart_pattern"] = cvhr_figures(score.evidence.cvhr)
    if oximetry := outcome.oximetry:
        evidence["oximetry"] = oximetry
    return Reviewed(
        format_version=RESULT_FORMAT_VERSION,
        study_id=outcome.study_id or None,
        sign_off=SignOffSummary(by=last.by, at=last.at, withdrawn=last.withdrawn) if last else None,
        edits=outcome.edits,
        edits_by_action=dict(Counter(edit.action for edit in outcome.history)),
        window_s=outcome.window.span_s,
        window_from=list(outcome.window.sources),
        rdi_per_h=score.rdi_per_h,
        rdi_range_per_h=score.range_per_h,
        rdi_basis=score.coverage.basis,
        severity=score.severity,
        **screening_fields(score),
        basis_time_s=round(score.coverage.time_s(), 1),
        events={kind: kinds[kind] for kind in EVENT_TYPES},
        doubtful=len(score.uncertain),
        marked_unusable_s=[[span.onset_s, span.end_s] for span in outcome.marked],
        figures=outcome.figures,
        **evidence,
        warnings=outcome.warnings,
    )


def reviewed_table(outcome: Outcome) -> Table:
    """List the events that count after the review."""
    events = outcome.events
    return {
        **times(events),
        "type": words(event.type for event in events),
        "decision": words(event.decision for event in events),
    }


def review_files(outcome: Outcome) -> dict[str, bytes]:
    """Give the three reviewed files, or none for a night that is not reviewed."""
    if not outcome.reviewed:
        return {}
    return {
        "reviewed.csv": as_csv(reviewed_table(outcome)),
        "reviewed.edf": events_edf(outcome.events, outcome.timeline.start),
        "reviewed.json": json_bytes(describe_review(outcome)),
    }


def candidates_file(outcome: Outcome) -> dict[str, bytes]:
    """Give candidates.csv with the reviewer's decisions, if there are any."""
    return {CANDIDATES: as_csv(candidates_table(outcome.candidates, outcome.score))}
