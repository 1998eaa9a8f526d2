"""The night's index in large type: as found, after review, and as the lab scored it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from apnea.screening.indices import SEVERITIES, SEVERITY_LIMITS_PER_H, severity
from apnea.screening.result import Index
from chestspot.report.charts.model import WIDTH_PT, Chart, Dots, Label, Mark, Shapes, boxes
from chestspot.report.charts.painting import FRAME
from chestspot.report.document import Card
from chestspot.review.exports import describe_review
from chestspot.review.outcome import Outcome
from chestspot.style.figure_rows import index_name
from chestspot.style.palette import ACCENT, INK, MUTED
from chestspot.style.screening_words import graded, scorers_index


@dataclass(frozen=True)
class _Scale:
    """A bar of the severity classes, on which each class is equally wide."""

    width_pt: float
    top_per_h: float
    named: bool

    def chart(self, rdi: float, ends: list[float] | None) -> Chart:
        limits = (0, *SEVERITY_LIMITS_PER_H, self.top_per_h)
        edges_pt = np.linspace(3, self.width_pt - 3, len(limits))
        marks: list[Mark] = [Shapes(boxes(edges_pt[:-1], edges_pt[1:] - 0.7, 7, 11), FRAME)]
        size_pt = round(min(5.8, self.width_pt / 30), 1)
        for x_pt, limit, name in zip(edges_pt.tolist(), limits, SEVERITIES, strict=False):
            marks.append(Label(x_pt, 17, f"{limit} {name * self.named}", "left", MUTED, size_pt))
        if ends:
            low_pt, high_pt = np.interp(ends, limits, edges_pt)
            marks.append(Shapes(boxes(low_pt, high_pt, 7, 11), ACCENT))
        marks.append(Dots(np.interp([rdi], limits, edges_pt), np.array([4.0]), "v", INK, size_pt=5))
        return Chart(self.width_pt, 21, [], marks)


def index_cards(summary: Mapping[str, Any], outcome: Outcome) -> list[Card]:
    """If either verdict is inconclusive, no index of ours is called normal or mild."""
    shown = {"automatic": summary}
    if outcome.edits:
        shown["reviewed"] = describe_review(outcome) | {"adequate": is_adequate(outcome)}
    psg, covered = summary.get("psg"), "that both cover"
    less_time = outcome.marked or outcome.window != outcome.timeline.window
    if psg and less_time and (both := outcome.against_psg_per_h):
        psg, covered = psg | {"rdi_per_h": both[1], "severity": severity(both[1])}, "as reviewed"
    if psg and psg["rdi_per_h"] is not None:
        shown["psg"] = psg
    unsure = any(figures.get("screening") == "inconclusive" for figures in shown.values())
    names = {
        "automatic": f"{index_name(summary.get('figures') or outcome.figures)}, automatic",
        "reviewed": f"{outcome.figures['index_name']} after review",
        "psg": f"The lab's PSG, in the time {covered}",
    }
    highest = max(max(x["rdi_per_h"] or 0, *_ends(x) or (0,)) for x in shown.values())
    scale = _Scale((WIDTH_PT + 14) / len(shown) - 26, max(60.0, 1.1 * highest), not unsure)
    return [_card(id, names[id], figures, unsure, scale) for id, figures in shown.items()]


def is_adequate(outcome: Outcome) -> bool:
    times_s = outcome.figures["monitoring_time_s"], outcome.figures["sleep_time_s"]
    return Index(outcome.rdi_per_h, None, *times_s).adequate


def _card(id: str, name: str, figures: Mapping[str, Any], unsure: bool, scale: _Scale) -> Card:
    if (rdi := figures["rdi_per_h"]) is None:
        return Card(name, "No RDI", detail="This does not mean that there is no apnea.", id=id)
    grade, verdict = figures["severity"], figures.get("screening")
    if id == "psg":
        grade += " by the PSG" * unsure
    elif unsure and verdict != "inconclusive" and grade in SEVERITIES[:2]:
        grade = ""
    else:
        grade = graded(grade, verdict)
    detail, ends = f"events per hour of {figures['rdi_basis'].replace('_', ' ')}", _ends(figures)
    if id != "psg" and not figures["adequate"]:
        detail += ", from too little of the night"
    if interval := figures.get("rdi_interval_per_h"):
        detail += f"; a scorer finds {scorers_index(interval)}"
    elif ends:
        detail += "; range {} to {}".format(*ends)
    return Card(name, f"{rdi}", grade, detail, scale.chart(rdi, ends), id)


def _ends(figures: Mapping[str, Any]) -> list[float] | None:
    return figures.get("rdi_interval_per_h") or figures.get("rdi_range_per_h")
