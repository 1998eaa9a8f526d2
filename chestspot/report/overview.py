"""The whole night on one clock axis."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from acquisition.recording import Floats
from apnea.events import EVENT_TYPES
from apnea.psg.hypnogram import Hypnogram
from apnea.psg.scoring import ScoredEvent
from chestspot.report.lanes import Picture, bars, name_rows, say, shade, stack, trace
from chestspot.results.timeline.model import Finding, Timeline
from chestspot.review.outcome import Outcome
from chestspot.style.clock import Clock
from chestspot.style.palette import ACCENT, BREATH_NAMES, EVENT_COLOURS, INK, MUTED, STAGE_ROWS
from chestspot.style.thinning import cell_means

_CELLS = 900
_ROW_IN = 0.19
_SERIES = {
    "Heart rate\nper min": ("heart_bpm", 20),
    "Respiratory rate\nper min": ("breaths_per_min", 10),
    "Sound level\nP, dB": ("level_db", 20),
}


def overview(outcome: Outcome) -> Picture:
    timeline, lab = outcome.timeline, outcome.timeline.lab
    scored = lab.events if lab else None
    theirs = [kind for kind in EVENT_COLOURS if any(e.type == kind for e in scored or ())]
    stages = _stage_rows(lab.hypnogram) if lab and lab.hypnogram else []
    heights_in = {
        "Events": _ROW_IN * len(EVENT_TYPES),
        **({} if scored is None else {"PSG\nevents": _ROW_IN * max(2, len(theirs))}),
        **({"PSG\nstages": _ROW_IN * max(2, len(stages))} if stages else {}),
        "Breaths": _ROW_IN * len(BREATH_NAMES),
        **dict.fromkeys(_SERIES, 0.8),
        "Unusable time": _ROW_IN,
    }
    whole_s = (0.0, timeline.duration_s)
    figure, lanes = stack(heights_in, Clock(timeline.start), whole_s, width_in=10, left_in=2.0)
    _events(lanes["Events"], [x for x in outcome.findings if x.counted], EVENT_TYPES)
    if scored is not None:
        _events(lanes["PSG\nevents"], scored, theirs)
    if lab and lab.hypnogram and stages:
        _hypnogram(lanes["PSG\nstages"], lab.hypnogram, stages)
    _breaths(lanes["Breaths"], timeline)
    for title, (name, least_span) in _SERIES.items():
        trace(lanes[title], *cell_means(timeline.series[name], _CELLS), least_span)
    unusable = [*timeline.unusable, *outcome.marked]
    name_rows(lanes["Unusable time"], [""])
    bars(lanes["Unusable time"], unusable, 0, MUTED, height=1)
    for axes in lanes.values():
        shade(axes, unusable, alpha=0.3)
    return figure


def _events(axes: Axes, events: Sequence[Finding | ScoredEvent], kinds: Sequence[str]) -> None:
    if not kinds:
        return say(axes, "none scored")
    name_rows(axes, (kind.upper() if kind == "rera" else kind for kind in kinds))
    for row, kind in enumerate(kinds):
        bars(axes, (event for event in events if event.type == kind), row, EVENT_COLOURS[kind])


def _stage_rows(hypnogram: Hypnogram) -> list[str]:
    return [name for name in STAGE_ROWS if any(s.name == name for s in hypnogram.stages)]


def _hypnogram(axes: Axes, hypnogram: Hypnogram, rows: list[str]) -> None:
    name_rows(axes, rows)
    points: list[tuple[float, float]] = []
    for stage in hypnogram.stages:
        if points and stage.onset_s > points[-1][0] + 1:
            points.append((stage.onset_s, np.nan))
        row = rows.index(stage.name) if stage.name in rows else np.nan
        points += [(stage.onset_s, row), (stage.end_s, row)]
    axes.plot(*np.transpose(points), color=INK, lw=0.7)
    if "REM" in rows:
        bars(axes, (s for s in hypnogram.stages if s.name == "REM"), rows.index("REM"), INK, 0.4)


def _breaths(axes: Axes, timeline: Timeline) -> None:
    """The darker a cell, the more of its time is in that class."""
    edges_s = np.linspace(0, timeline.duration_s, _CELLS + 1)
    shares = [np.diff(_time_before(edges_s, timeline.breaths_s[name])) for name in BREATH_NAMES]
    axes.imshow(
        np.array(shares) / edges_s[1],
        LinearSegmentedColormap.from_list("share", ["white", ACCENT]),
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=(0, timeline.duration_s, len(shares) - 0.5, -0.5),
    )
    axes.hlines(np.arange(1, len(shares)) - 0.5, 0, timeline.duration_s, "white", lw=1.5)
    name_rows(axes, BREATH_NAMES.values())


def _time_before(times_s: Floats, spans_s: Floats) -> Floats:
    if not len(spans_s):
        return np.zeros(len(times_s))
    totals_s = np.cumsum(np.c_[np.zeros(len(spans_s)), np.diff(spans_s)])
    return np.interp(times_s, spans_s.ravel(), totals_s)
