"""The `psg` and `sleep` objects of summary.json, and their warnings."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from apnea.analysis import Analysis
from apnea.events import EVENT_TYPES
from apnea.psg.comparison import Comparison
from apnea.screening.hypnogram import NREM_STAGES, SLEEP_STAGES
from apnea.screening.indices import ADEQUATE_SLEEP_S, MIN_VALID_S, severity
from chestspot.results.encoding import rounded
from chestspot.style.wording import duration

_STATES = {"rem": ("REM",), "nrem": NREM_STAGES}


def sleep_summary(lab: Comparison, valid_signal_rdi: float | None) -> dict[str, Any]:
    coverage = lab.coverage
    told = coverage.time_s(["sleep"]) == 0  # some hypnograms have only wake and sleep
    return {
        "sleep_time_s": round(coverage.time_s(), 1),
        **{
            f"{state}_time_s": round(coverage.time_s(stages), 1) if told else None
            for state, stages in _STATES.items()
        },
        "events": len(lab.found),
        **{f"rdi_{s}_per_h": coverage.rdi_per_h(lab.all_found, x) for s, x in _STATES.items()},
        "rdi_valid_signal_per_h": valid_signal_rdi,
    }


def psg_summary(lab: Comparison) -> dict[str, Any]:
    alignment, coverage, scoring = lab.alignment, lab.coverage, lab.alignment.scoring
    fit, errors_s = alignment.fit, lab.onset_errors_s
    theirs = {
        f"rdi{state}_per_h": coverage.rdi_per_h(lab.all_scored, stages) if known else None
        for state, stages, known in (
            ("", SLEEP_STAGES, scoring.has_events),
            *((f"_{s}", x, scoring.has_events and coverage.hypnogram) for s, x in _STATES.items()),
        )
    }
    kinds = [*EVENT_TYPES, *["rera"] * lab.reras]
    counts, left_out = (
        Counter(e.type for e in lab.scored),
        Counter(coverage.exclusions(lab.all_scored)),
    )
    typed = [ours.type == scored.type for ours, scored in lab.pairs]
    confusion = lab.confusion
    return {
        "file": scoring.path.name,
        "format": scoring.format,
        **theirs,
        "our_rdi_per_h": coverage.rdi_per_h(lab.all_found),
        "rdi_basis": coverage.basis,
        "severity": severity(theirs["rdi_per_h"]),
        "whole_rdi_per_h": scoring.rdi(reras=lab.reras)[0],
        "includes_reras": lab.reras,
        "alignment": alignment.method,
        "clock_offset_s": rounded(alignment.offset_s, 2),
        "clock_uncertainty_s": fit and rounded(fit.uncertainty_s, 2),
        "clock_drift_ppm": rounded(fit.drift * 1e6, 0) if fit and fit.drift else None,
        "span_s": [rounded(coverage.first_s, 1), rounded(coverage.last_s, 1)],
        "compared_time_s": rounded(coverage.time_s(), 1),
        "events": {kind: counts[kind] for kind in kinds},
        "events_left_out": {why: left_out[why] for why in ("outside", "unusable", "not_asleep")},
        "our_events": len(lab.found),
        "matched": len(lab.pairs),
        "precision": rounded(lab.precision, 3),
        "recall": rounded(lab.recall, 3),
        "f1": rounded(lab.f1, 3),
        "onset_error_s": {
            "median": rounded(float(np.median(errors_s)), 2),
            "median_absolute": rounded(float(np.median(np.abs(errors_s))), 2),
            "p95_absolute": rounded(float(np.quantile(np.abs(errors_s), 0.95)), 2),
        }
        if len(errors_s)
        else None,
        "same_type": rounded(sum(typed) / len(typed), 3) if typed else None,
        "confusion": {
            scored: {ours: confusion[scored, ours] for ours in (*EVENT_TYPES, "none")}
            for scored in (*kinds, "none")
        }
        if scoring.has_events
        else None,
    }


def lab_warnings(lab: Comparison, analysis: Analysis, *, compared: bool) -> Iterator[str]:
    coverage, scoring = lab.coverage, lab.alignment.scoring
    yield from scoring.warnings
    yield from lab.alignment.warnings
    if scoring.hypnogram and not coverage.hypnogram:
        yield (
            "The hypnogram shows under 10 minutes of sleep in the valid signal, so the RDI is per "
            "hour of valid signal."
        )
    elif coverage.hypnogram and coverage.time_s() < ADEQUATE_SLEEP_S:
        yield f"The RDI rests on only {duration(coverage.time_s())} of sleep."
    shared_s, window = coverage.last_s - coverage.first_s, analysis.window
    for name, whole_s in (
        ("window" if window.limited else "recording", window.duration_s),
        ("scoring", 0 if window.limited else scoring.extent_s[1] - scoring.extent_s[0]),
    ):
        if whole_s - shared_s > max(900, whole_s / 10):
            yield (
                f"Only the {duration(shared_s)} that both files cover are used, of the {name}'s "
                f"{duration(whole_s)}."
            )
    if not compared:
        return
    if coverage.time_s() < MIN_VALID_S:
        yield "No RDI to compare: the two files share under 10 minutes of valid signal."
    if scoring.events and (scoring.first_s is None or scoring.last_s is None):
        yield (
            "The scoring does not say what span was scored, and is taken to cover the recording. "
            "A hypnogram, or rows named Lights off and Lights on, would say."
        )
    lost = coverage.exclusions(lab.all_scored).count("unusable")
    if lost > len(lab.scored) / 20:
        yield f"Scored events in our unusable time, and left out of the comparison: {lost}."
