"""Panels stacked on one clock axis."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from acquisition.recording import Floats
from apnea.spans import Timed, edges_s
from chestspot.report.charts.model import (
    Axis,
    Chart,
    Label,
    Line,
    Mark,
    Panel,
    Shapes,
    boxes,
    rule,
    scale,
)
from chestspot.style.clock import Clock
from chestspot.style.palette import ACCENT, FAINT

ROW_PT = 9.0
RIGHT_PT = 16.0

_GAP_PT, _TOP_PT, _BOTTOM_PT, _LINE_PT, _TICK_SPACE_PT = 5.0, 3.0, 13.0, 8.5, 42.0


@dataclass(frozen=True)
class Lane:
    title: str
    height_pt: float
    y: Axis
    marks: Sequence[Mark]

    def plus(self, *marks: Mark) -> "Lane":
        return replace(self, marks=[*self.marks, *marks])


@dataclass(frozen=True)
class Tint:
    """Times that are coloured in every lane."""

    spans: Sequence[Timed]
    colour: str
    opacity: float


def stack(
    lanes: Iterable[Lane | None],
    clock: Clock,
    range_s: tuple[float, float],
    tints: Sequence[Tint] = (),
    *,
    width_pt: float,
    left_pt: float,
) -> Chart:
    """A lane that is None has no data, and takes no room."""
    plot_pt, top_pt = width_pt - left_pt - RIGHT_PT, _TOP_PT
    step_s, ticks_s = clock.ticks_s(*range_s, plot_pt / _TICK_SPACE_PT)
    panels, titles = [], []
    for lane in filter(None, lanes):
        ends = (lane.y.first, lane.y.last)
        ground: list[Mark] = [rule((time_s, time_s), ends, FAINT) for time_s in ticks_s]
        for tint in tints:
            spans = [x for x in tint.spans if x.onset_s < range_s[1] and range_s[0] < x.end_s]
            ground.append(Shapes(_boxes(spans, *ends), tint.colour, tint.opacity))
        place = (left_pt, top_pt, plot_pt, lane.height_pt)
        panels.append(Panel(*place, Axis(*range_s), lane.y, [*ground, *lane.marks]))
        lines = lane.title.split("\n")
        first_pt = top_pt + (lane.height_pt - _LINE_PT * (len(lines) - 1)) / 2
        titles += [Label(1, first_pt + n * _LINE_PT, line) for n, line in enumerate(lines)]
        top_pt += lane.height_pt + _GAP_PT
    times = Axis(*range_s, [(time_s, clock.text(time_s, step_s)) for time_s in ticks_s])
    panels[-1:] = [replace(panel, x=times) for panel in panels[-1:]]
    return Chart(width_pt, top_pt - _GAP_PT + _BOTTOM_PT, panels, titles)


def bars(spans: Iterable[Timed], row: float, colour: str, height: float = 0.8) -> Shapes:
    return Shapes(_boxes(spans, row - height / 2, row + height / 2), colour, edge_pt=0.2)


def trace(
    title: str, height_pt: float, times_s: Floats, values: Floats, least_span: float | None = None
) -> Lane | None:
    """None if no value is known. Without `least_span` it has no scale, as for a raw sensor."""
    known = values[np.isfinite(values)]
    if not len(known):
        return None
    low, high = float(known.min()), float(known.max())
    middle, span = (low + high) / 2, max(high - low, least_span or 0) or max(1.0, abs(high))
    ends = (middle - 0.58 * span, middle + 0.58 * span)
    y = Axis(*ends) if least_span is None else scale(*ends, most=3)
    return Lane(title, height_pt, y, [Line(times_s, values, ACCENT)])


def _boxes(spans: Iterable[Timed], low: float, high: float) -> Floats:
    edges = edges_s(list(spans))
    return boxes(edges[:, 0], edges[:, 1], low, high)
