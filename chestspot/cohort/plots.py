"""The scatter plot and the Bland-Altman plot of a cohort."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from acquisition.recording import Floats
from apnea.screening.indices import SEVERITY_LIMITS_PER_H
from chestspot.documents.cohort import CohortSummary
from chestspot.style.cohort_rows import kind_of_nights
from chestspot.style.figures import new_figure
from chestspot.style.palette import ACCENT, FAINT, INK, MUTED, SECOND


def scatter_plot(ours: Floats, theirs: Floats, summary: CohortSummary) -> Figure:
    """Plot our RDI against the PSG's, with the severity classes and the Deming regression."""
    figure, axes = new_figure(5.6, 5.4)
    top = 1.06 * max(35.0, float(ours.max(initial=0)), float(theirs.max(initial=0)))
    for index, (low, high) in enumerate(pairwise((0, *SEVERITY_LIMITS_PER_H, top))):
        label = None if index else "Same severity class"
        axes.add_patch(
            Rectangle((low, low), high - low, high - low, color=FAINT, lw=0, label=label)
        )
    axes.plot([0, top], [0, top], color=MUTED, lw=1, label="Identity")
    slope, intercept = summary["deming"]["slope"], summary["deming"]["intercept_per_h"]
    if slope is not None and intercept is not None:
        label = f"Deming: slope {slope:.2f}, intercept {intercept:z.1f}"
        axes.plot(
            [0, top], [intercept, intercept + slope * top], color=SECOND, ls="--", label=label
        )
    _points(axes, theirs, ours)
    named = (("r", summary["pearson_r"]), ("ICC", summary["icc"]))
    figures = [f"{name} {value:.3f}" for name, value in named if value is not None]
    axes.set_title(_title(", ".join([f"{len(ours)} nights", *figures]), summary))
    axes.set(xlim=(0, top), ylim=(0, top), aspect="equal")
    axes.set(xlabel="PSG RDI (per hour)", ylabel="chestspot RDI (per hour)")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def bland_altman_plot(ours: Floats, theirs: Floats, summary: CohortSummary) -> Figure:
    """Plot the difference of the two RDIs against their mean."""
    figure, axes = new_figure(5.6, 5.4)
    means = (ours + theirs) / 2
    right = 1.06 * max(10.0, means.max(initial=0))
    axes.axhline(0, color=MUTED, lw=1)
    _bias_and_limits(axes, summary)
    trend = summary["proportional_bias"]
    slope, intercept, p = trend["slope"], trend["intercept_per_h"], trend["p"]
    if slope is not None and intercept is not None and p is not None:
        ends = np.array([0, right])
        label = "Trend, p < 0.001" if p < 0.001 else f"Trend, p = {p:.3f}"
        axes.plot(ends, intercept + slope * ends, color=SECOND, ls="--", label=label)
    _points(axes, means, ours - theirs)
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -5), max(high, 5))
    axes.set(xlim=(0, right), title=_title(f"{len(ours)} nights", summary))
    axes.set(xlabel="Mean of both RDIs (per hour)", ylabel="chestspot minus PSG (per hour)")
    if summary["limits_per_h"]:
        figure.legend(loc="outside lower center", ncols=2)
    return figure


def _bias_and_limits(axes: Axes, summary: CohortSummary) -> None:
    """Draw the bias and the limits of agreement with their intervals, if the limits are known."""
    limits, limits_ci = summary["limits_per_h"], summary["limits_per_h_ci"]
    if not (limits and limits_ci):
        return

    def draw(level: float, interval: Floats, style: str, label: str, band_label: str) -> None:
        axes.axhspan(*interval, color=MUTED, alpha=0.14, lw=0, label=band_label)
        axes.axhline(level, color=INK, lw=1.2, ls=style, label=label)

    bias, lower, upper = np.array([summary["bias_per_h"], *limits], float)
    bias_ci, lower_ci, upper_ci = np.array([summary["bias_per_h_ci"], *limits_ci], float)
    draw(bias, bias_ci, "-", label=f"Bias {bias:z.1f}", band_label="")
    draw(lower, lower_ci, ":", label=f"Limits {lower:z.1f} to {upper:z.1f}", band_label="")
    draw(upper, upper_ci, ":", label="", band_label="95% intervals")


def _title(figures: str, summary: CohortSummary) -> str:
    """Add the caveats to a title, because a plot may be shown without its report."""
    return f"{figures}\n{kind_of_nights(summary)}".strip()


def _points(axes: Axes, x: Floats, y: Floats) -> None:
    """Draw one point for each night, smaller and fainter in a large cohort."""
    many = len(x) > 200
    size, alpha = (8, 0.35) if many else (30, 0.85)
    axes.scatter(x, y, size, ACCENT, alpha=alpha, lw=0, zorder=3, clip_on=False, rasterized=many)
