"""Plots stacked on one clock axis, for print."""

import io
from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from acquisition.recording import Floats
from apnea.psg.matching import Timed
from chestspot.style.clock import Clock
from chestspot.style.palette import ACCENT, INK, MUTED, UNUSABLE

_GAP_IN, _TOP_IN, _BOTTOM_IN, _RIGHT_IN = 0.1, 0.08, 0.3, 0.25


class Picture(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


def stack(
    heights_in: Mapping[str, float],
    clock: Clock,
    range_s: tuple[float, float],
    *,
    width_in: float,
    left_in: float,
) -> tuple[Picture, dict[str, Axes]]:
    """One lane for each title. The layout is fixed, which draws twice as fast as a fitted one."""
    height_in = sum(heights_in.values()) + _GAP_IN * (len(heights_in) - 1) + _TOP_IN + _BOTTOM_IN
    figure, lanes, top_in = Picture((width_in, height_in)), {}, height_in - _TOP_IN
    plot_in = width_in - left_in - _RIGHT_IN
    step_s, ticks_s = clock.ticks_s(*range_s, plot_in / 0.8)
    for title, lane_in in heights_in.items():
        bottom = (top_in - lane_in) / height_in
        place = (left_in / width_in, bottom, plot_in / width_in, lane_in / height_in)
        axes = lanes[title] = figure.add_axes(place, xlim=range_s, xticks=[])
        axes.spines[:].set_color("#c5cbd3")
        axes.tick_params(labelsize=9, color=MUTED, labelcolor=INK, length=2)
        axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10], min_n_ticks=2))
        across = axes.get_xaxis_transform()
        axes.vlines(ticks_s, 0, 1, "#e3e7ec", transform=across, lw=0.6, zorder=0)
        middle = bottom + lane_in / height_in / 2
        figure.text(0.004, middle, title, va="center", color=INK, size=9.5)
        top_in -= lane_in + _GAP_IN
    axes.set_xticks(ticks_s, [clock.text(time_s, step_s) for time_s in ticks_s])
    return figure, lanes


def name_rows(axes: Axes, names: Iterable[str]) -> None:
    """Row n, from the top, is centred on n."""
    names = list(names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.set_yticks(range(len(names)), names)
    axes.tick_params(axis="y", length=0)


def bars(axes: Axes, spans: Iterable[Timed], row: float, colour: str, height: float = 0.8) -> None:
    """Their edge keeps the shortest visible."""
    boxes = _boxes(spans, row - height / 2, row + height / 2)
    axes.add_collection(PolyCollection(boxes, color=colour, lw=0.3), autolim=False)


def shade(axes: Axes, spans: Iterable[Timed], colour: str = UNUSABLE, alpha: float = 0.4) -> None:
    across = axes.get_xaxis_transform()
    boxes = PolyCollection(_boxes(spans, 0, 1), color=colour, alpha=alpha, lw=0, transform=across)
    axes.add_collection(boxes, autolim=False)


def trace(axes: Axes, times_s: Floats, values: Floats, least_span: float = 0.0) -> None:
    """A line with gaps where it is unknown."""
    known = values[np.isfinite(values)]
    if not len(known):
        return say(axes, "unknown")
    axes.plot(times_s, values, color=ACCENT, lw=0.7)
    middle = float(known.max() + known.min()) / 2
    span = max(float(np.ptp(known)), least_span) or 1.0
    axes.set_ylim(middle - 0.56 * span, middle + 0.56 * span)


def say(axes: Axes, text: str) -> None:
    """In place of data."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=MUTED)
    axes.set_yticks([])


def _boxes(spans: Iterable[Timed], low: float, high: float) -> list[list[tuple[float, float]]]:
    return [[(x.onset_s, low), (x.end_s, low), (x.end_s, high), (x.onset_s, high)] for x in spans]
