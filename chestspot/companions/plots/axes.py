"""What the plots of the companion methods share."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from chestspot.style.palette import MUTED


def panels(figure: FigureBase, layout: str, **options: Any) -> dict[str, Axes]:
    found = figure.subplot_mosaic(layout, **options)
    for axes in found.values():
        axes.spines[["top", "right"]].set_visible(False)
    return found


def time_axis(axes: Axes, duration_s: float) -> float:
    """Span the recording in a unit that suits it, and return that unit in seconds."""
    unit, unit_s = (
        ("h", 3600) if duration_s > 7200 else ("min", 60) if duration_s > 300 else ("s", 1)
    )
    axes.set(xlim=(0, duration_s / unit_s), xlabel=f"Time from the start ({unit})")
    return unit_s


def say(axes: Axes, text: str) -> None:
    """In place of data."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=MUTED)
