"""The night's events taken together: the heart's response, their lengths, snoring, the PCA."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from acquisition.recording import Floats
from apnea.events import EVENT_TYPES
from chestspot.report.lanes import say
from chestspot.results.timeline.model import Finding
from chestspot.review.outcome import Outcome
from chestspot.style.palette import ACCENT, BREATH_NAMES, EVENT_COLOURS, EVENT_MARKERS, MUTED
from chestspot.style.wording import duration

_LAGS_S = np.arange(-30, 31)
_LEAST_EVENTS = 3


def patterns(outcome: Outcome, breathing_s: Mapping[str, float | None]) -> Figure:
    figure = Figure((10, 6.2))
    margins = {"left": 0.075, "right": 0.985, "top": 0.95, "bottom": 0.14}
    grid = figure.subplots(2, 2, gridspec_kw={**margins, "hspace": 0.55, "wspace": 0.38})
    by_type = {
        k: found for k in EVENT_TYPES if (found := [e for e in outcome.events if e.type == k])
    }
    _heart_response(grid[0, 0], outcome.events, outcome.timeline.series["heart_bpm"])
    _breathing(grid[0, 1], breathing_s)
    _durations(grid[1, 0], by_type)
    _plane(grid[1, 1], by_type)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
    keys = [
        Line2D([], [], ls="", marker=EVENT_MARKERS[kind], color=EVENT_COLOURS[kind], label=kind)
        for kind in by_type
    ]
    if keys:
        figure.legend(handles=keys, loc="lower center", ncols=len(keys), frameon=False)
    return figure


def heart_responses(events: list[Finding], bpm: Floats) -> Floats:
    """A row for each event: the rate around its end, less its mean up to there.

    An event with a rate for under four fifths of that minute is left out.
    """
    padded = np.pad(bpm, len(_LAGS_S), constant_values=np.nan)
    ends = np.array([round(event.end_s) for event in events], np.intp)
    rows = padded[ends[:, None] + _LAGS_S + len(_LAGS_S)]
    rows = rows[np.isfinite(rows).mean(axis=1) >= 0.8]
    return rows - np.ma.masked_invalid(rows[:, _LAGS_S <= 0]).mean(axis=1).filled()[:, None]


def _heart_response(axes: Axes, events: list[Finding], bpm: Floats) -> None:
    rows = np.ma.masked_invalid(heart_responses(events, bpm))
    if len(rows) < _LEAST_EVENTS:
        return _nothing(axes, "Heart rate around events", "under three events with a heart rate")
    mean, error = rows.mean(axis=0), 1.96 * rows.std(axis=0, ddof=1) / np.sqrt(rows.count(axis=0))
    axes.fill_between(_LAGS_S, mean - error, mean + error, color=ACCENT, alpha=0.2, lw=0)
    axes.plot(_LAGS_S, mean, color=ACCENT)
    axes.axvline(0, color=MUTED, lw=0.7)
    axes.axhline(0, color=MUTED, lw=0.7)
    axes.set(xlabel="Seconds from the end of the event", ylabel="Change, per min", xlim=(-30, 30))
    _title(axes, f"Heart rate around {len(rows)} events: mean, 95% interval")


def _breathing(axes: Axes, breathing_s: Mapping[str, float | None]) -> None:
    times_s = [breathing_s[name] for name in BREATH_NAMES]
    minutes = [(time_s or 0) / 60 for time_s in times_s]
    drawn = axes.barh(list(BREATH_NAMES.values()), minutes, 0.6, color=ACCENT)
    axes.bar_label(drawn, ["unknown" if x is None else duration(x) for x in times_s], padding=4)
    axes.set(xlabel="Minutes", xlim=(0, 1.35 * max(1, *minutes)))
    axes.invert_yaxis()
    _title(axes, "Snoring and other breathing")


def _durations(axes: Axes, by_type: dict[str, list[Finding]]) -> None:
    if not by_type:
        return _nothing(axes, "Length of events", "no events")
    lengths_s = [[event.duration_s for event in events] for events in by_type.values()]
    longest_s = max(60.0, *map(max, lengths_s))
    step_s = 5 * np.ceil(longest_s / 150)
    edges_s = np.arange(0, longest_s + step_s + 1e-6, step_s)
    below = np.zeros(len(edges_s) - 1, np.intp)
    for kind, values in zip(by_type, lengths_s, strict=True):
        above = below + np.histogram(values, edges_s)[0]
        axes.stairs(above, edges_s, baseline=below, fill=True, fc=EVENT_COLOURS[kind], ec="white")
        below = above
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.set(xlabel="Seconds", ylabel="Events", xlim=(0, edges_s[-1]))
    _title(axes, "Length of events")


def _plane(axes: Axes, by_type: dict[str, list[Finding]]) -> None:
    placed = {k: [e.plane for e in events if len(e.plane) == 2] for k, events in by_type.items()}
    if not any(placed.values()):
        return _nothing(axes, "Events in the PCA plane", "no events")
    for kind, points in placed.items():
        first, second = np.reshape(points, (-1, 2)).T
        marker, colour = EVENT_MARKERS[kind], EVENT_COLOURS[kind]
        axes.plot(first, second, marker, color=colour, alpha=0.75, ms=4.5, mew=0)
    axes.set(xlabel="First principal component", ylabel="Second")
    _title(axes, "Events in the PCA plane")


def _nothing(axes: Axes, title: str, why: str) -> None:
    say(axes, why)
    axes.set_xticks([])
    _title(axes, title)


def _title(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", size=11, y=1.02)  # a given y spares a costly fitting
