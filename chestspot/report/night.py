"""report.html of one night."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from statistics import median
from typing import Any

from apnea.events import EVENT_TYPES
from apnea.screening.indices import SEVERITIES, SEVERITY_LIMITS_PER_H
from chestspot.companions.for_report import sections
from chestspot.report.close_ups import close_up, longest_events
from chestspot.report.overview import overview
from chestspot.report.page import render
from chestspot.report.patterns import patterns
from chestspot.results.excerpt import Signals
from chestspot.review.exports import describe_review
from chestspot.review.outcome import Outcome, apply_edits
from chestspot.style.clock import Clock
from chestspot.style.figures import png_bytes
from chestspot.style.psg_rows import comparison_rows, confusion_rows

_MOST_MARKERS = 40


def night_report(summary: dict[str, Any], outcome: Outcome, signals: Signals) -> bytes:
    """The plots show `outcome`; the figures are given both before and after its edits."""
    timeline, recording = outcome.timeline, signals.recording
    models = (timeline.files.post_apnea_model, timeline.files.obstruction_model)
    with ThreadPoolExecutor(1) as reader:  # these read the whole night again, while we draw
        companions = reader.submit(sections, recording, signals.choice.sound, *models)
        markers = reader.submit(recording.markers)
        plots = {
            "overview": png_bytes(overview(outcome)),
            "patterns": png_bytes(patterns(outcome, summary["breathing_s"])),
            "close_ups": [
                (event, png_bytes(close_up(event, outcome, signals)))
                for event in longest_events(outcome)
            ],
        }
    psg = summary.get("psg")
    return render(
        "night.html",
        summary=summary,
        timeline=timeline,
        clock=Clock(timeline.start),
        review=describe_review(outcome) if outcome.edits else None,
        decisions=Counter(finding.decision for finding in outcome.findings if finding.decision),
        types=_types(apply_edits(timeline), outcome),
        scale=_Scale(summary["rdi_range_per_h"]),
        psg_rows=psg and list(comparison_rows(psg)),
        confusion=psg and psg["matched"] and confusion_rows(psg["confusion"]),
        companions=companions.result(),
        markers=markers.result()[:_MOST_MARKERS],
        more_markers=max(0, len(markers.result()) - _MOST_MARKERS),
        **plots,
    )


def _types(automatic: Outcome, reviewed: Outcome) -> list[dict[str, Any]]:
    """The events in the index. The lengths are those after the review."""
    rows = []
    for kind in EVENT_TYPES:
        lengths_s = [event.duration_s for event in reviewed.events if event.type == kind]
        rows.append(
            {
                "type": kind,
                "automatic": sum(event.type == kind for event in automatic.events),
                "reviewed": len(lengths_s),
                "median_s": median(lengths_s) if lengths_s else None,
                "longest_s": max(lengths_s, default=None),
            }
        )
    return rows


class _Scale:
    """The bar of severity classes, on which each class is equally wide."""

    def __init__(self, range_per_h: list[float] | None) -> None:
        self.classes = list(zip(SEVERITIES, (0, *SEVERITY_LIMITS_PER_H), strict=True))
        self._top = max(60.0, 1.1 * range_per_h[1] if range_per_h else 0)

    def percent(self, rdi: float) -> float:
        edges = (0, *SEVERITY_LIMITS_PER_H, self._top)
        place = min(sum(rdi >= edge for edge in edges), len(SEVERITIES)) - 1
        within = min(1.0, (rdi - edges[place]) / (edges[place + 1] - edges[place]))
        return round(100 * (place + within) / len(SEVERITIES), 1)
