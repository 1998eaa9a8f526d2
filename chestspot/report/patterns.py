"""The night's events taken together: the heart's response, their lengths, snoring, the PCA."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.recording import Floats
from apnea.candidates import EVENT_TYPES, Candidate
from chestspot.report.charts.model import (
    HALF_PT,
    TEXT_PT,
    Axis,
    Chart,
    Dots,
    Label,
    Line,
    Mark,
    Panel,
    Shapes,
    boxes,
    rows,
    rule,
    scale,
)
from chestspot.report.document import Plot
from chestspot.report.overview import breath_rows
from chestspot.review.outcome import Outcome
from chestspot.style.palette import ACCENT, EVENT_COLOURS, EVENT_MARKERS, MUTED
from chestspot.style.wording import duration

_LAGS_S = np.arange(-30, 31)
_LEAST_EVENTS = 3
_PLOT_PT, _HEIGHT_PT = 88.0, 126.0


@dataclass(frozen=True)
class _Frame:
    title: str
    x: Axis
    y: Axis
    x_name: str
    y_name: str = ""
    left_pt: float = 30.0


def patterns(outcome: Outcome) -> list[Plot]:
    """Those that have data."""
    by_type = {
        k: found for k in EVENT_TYPES if (found := [e for e in outcome.events if e.type == k])
    }
    heart = _heart_response(outcome.events, outcome.timeline.series["heart_bpm"])
    return list(filter(None, (heart, _breathing(outcome), _durations(by_type), _plane(by_type))))


def heart_responses(events: list[Candidate], bpm: Floats) -> Floats:
    """A row for each event: the rate around its end, less its mean up to there.

    An event with a rate for under four fifths of that minute is left out.
    """
    padded = np.pad(bpm, len(_LAGS_S), constant_values=np.nan)
    ends = np.array([round(event.end_s) for event in events], np.intp)
    around = padded[ends[:, None] + _LAGS_S + len(_LAGS_S)]
    around = around[np.isfinite(around).mean(axis=1) >= 0.8]
    return around - np.nanmean(around[:, _LAGS_S <= 0], axis=1, keepdims=True)


def _heart_response(events: list[Candidate], bpm: Floats) -> Plot | None:
    changes = heart_responses(events, bpm)
    counts = np.isfinite(changes).sum(axis=0)
    if (known := counts >= _LEAST_EVENTS).sum() < 2:
        return None
    lags_s, mean = _LAGS_S[known].astype(float), np.nanmean(changes[:, known], axis=0)
    error = 1.96 * np.nanstd(changes[:, known], axis=0, ddof=1) / np.sqrt(counts[known])
    band = np.c_[np.r_[lags_s, lags_s[::-1]], np.r_[mean - error, (mean + error)[::-1]]]
    y = _around(band[:, 1], least=2)
    marks: list[Mark] = [
        Shapes(band[None], ACCENT, 0.2),
        rule((0, 0), (y.first, y.last), MUTED),
        rule((-30, 30), (0, 0), MUTED),
        Line(lags_s, mean, ACCENT, 1),
    ]
    title = f"Heart rate around {len(changes)} events"
    names = "Seconds from the end of the event", "Change, per min"
    return _plot(_Frame(title, scale(-30, 30, 7), y, *names), marks, "Mean and 95% interval.")


def _breathing(outcome: Outcome) -> Plot | None:
    """It needs snoring, and enough of the night for an index."""
    timeline, names = outcome.timeline, breath_rows(outcome.timeline)
    if not outcome.figures["snoring_s"] or outcome.rdi_per_h is None:
        return None
    monitored = outcome.score.time.monitoring()
    times_s = np.array([monitored.usable_s(timeline.breaths_s[name]).sum() for name in names])
    places, last = np.arange(len(names), dtype=float), 1.5 * max(1, times_s.max() / 60)
    marks: list[Mark] = [
        Shapes(boxes(0 * places, times_s / 60, places - 0.3, places + 0.3), ACCENT)
    ]
    for row, time_s in enumerate(times_s.tolist()):
        marks.append(Label(time_s / 60 + last / 50, row, duration(time_s)))
    axes = scale(0, last, 6), rows(names.values())
    return _plot(_Frame("Snoring and other breathing", *axes, "Minutes", left_pt=72), marks)


def _durations(by_type: dict[str, list[Candidate]]) -> Plot | None:
    lengths_s = [[event.duration_s for event in events] for events in by_type.values()]
    if sum(map(len, lengths_s)) < _LEAST_EVENTS:
        return None
    longest_s = max(60.0, *map(max, lengths_s))
    step_s = 5 * np.ceil(longest_s / 150)
    edges_s = np.arange(0, longest_s + step_s + 1e-6, step_s)
    below, marks = np.zeros(len(edges_s) - 1), []
    for kind, values in zip(by_type, lengths_s, strict=True):
        above = below + np.histogram(values, edges_s)[0]
        columns = boxes(edges_s[:-1] + step_s / 20, edges_s[1:] - step_s / 20, below, above)
        marks.append(Shapes(columns[above > below], EVENT_COLOURS[kind]))
        below = above
    axes = scale(0, edges_s[-1], 7), scale(0, 1.08 * below.max(), 5, whole=True)
    return _plot(_Frame("Length of events", *axes, "Seconds", "Events"), marks, kinds=[*by_type])


def _plane(by_type: dict[str, list[Candidate]]) -> Plot | None:
    """It is about telling types of apnea apart, so it needs two types besides unclassified."""
    placed = {
        kind: np.array(points)
        for kind, events in by_type.items()
        if (points := [event.pca_scores for event in events if len(event.pca_scores) == 2])
    }
    if len(placed.keys() - {"unclassified"}) < 2:
        return None
    marks = [
        Dots(points[:, 0], points[:, 1], EVENT_MARKERS[kind], EVENT_COLOURS[kind], 0.6, 2.8)
        for kind, points in placed.items()
    ]
    x, y = (_around(values, least=1) for values in np.concatenate([*placed.values()]).T)
    frame = _Frame("Events in the PCA plane", x, y, "First principal component", "Second")
    caption = "It sums up 21 characteristics. Types that lie apart were easy to tell."
    return _plot(frame, marks, caption, [*placed])


def _around(values: Floats, least: float) -> Axis:
    low, high = min(float(values.min()), -least), max(float(values.max()), least)
    return scale(low - (high - low) / 15, high + (high - low) / 15, 6)


def _plot(
    frame: _Frame, marks: Sequence[Mark], caption: str = "", kinds: Sequence[str] = ()
) -> Plot:
    top_pt, width_pt = 13.0, HALF_PT - frame.left_pt - 8
    names: list[Mark] = [
        Label(frame.left_pt + width_pt / 2, top_pt + _PLOT_PT + 18, frame.x_name, "center"),
        Label(5, top_pt + _PLOT_PT / 2, frame.y_name, "center", upright=True),
    ]
    x_pt = 3.0
    for kind in kinds:
        key = np.array([x_pt]), np.array([6.0]), EVENT_MARKERS[kind], EVENT_COLOURS[kind]
        names += [Dots(*key), Label(x_pt + 4, 6, kind)]
        x_pt += 12 + 0.58 * TEXT_PT * len(kind)
    panel = Panel(frame.left_pt, top_pt, width_pt, _PLOT_PT, frame.x, frame.y, marks)
    return Plot(Chart(HALF_PT, _HEIGHT_PT, [panel], names), frame.title, caption, frame.title)
