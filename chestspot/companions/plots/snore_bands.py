"""The bands' rise in each segment, their course in the loudest one, and which dominate."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from apnea.snore_bands.bands import BANDS_HZ, SnoreBands
from chestspot.companions.plots.axes import panels, say, time_axis
from chestspot.style.palette import ACCENT, FAINT, INK, MUTED, SECOND, UNUSABLE

_STYLES = ((ACCENT, "-"), (SECOND, "-"), (UNUSABLE, "-"), (INK, ":"))


def draw_snore_bands(figure: FigureBase, bands: SnoreBands) -> None:
    axes = panels(figure, "NN;SR", width_ratios=(2.6, 1), height_ratios=(1, 1.3))
    _night(figure, axes["N"], bands)
    _loudest_segment(axes["S"], bands)
    _rises(axes["R"], bands)


def _night(figure: FigureBase, axes: Axes, bands: SnoreBands) -> None:
    unit_s = time_axis(axes, len(bands.values) * bands.step_s)
    axes.set_yticks(np.arange(4) + 0.5, list(BANDS_HZ))
    axes.set(ylim=(0, 4), title="Rise over the background in each triggered segment")
    rises_db = np.full((max(0, 2 * len(bands.segments) - 1), 4), np.nan)
    rises_db[::2] = np.reshape([segment.rise_db for segment in bands.segments], (-1, 4))
    if np.isnan(rises_db).all():
        return say(axes, "No loud segment")
    edges_s = np.ravel([(s.onset_s, s.onset_s + s.duration_s) for s in bands.segments])
    edges = np.maximum.accumulate(edges_s) / unit_s
    mesh = axes.pcolormesh(edges, np.arange(5), rises_db.T, cmap="Blues", vmin=0, rasterized=True)
    figure.colorbar(mesh, ax=axes, label="dB", pad=0.01, aspect=12)


def _loudest_segment(axes: Axes, bands: SnoreBands) -> None:
    axes.set(xlabel="Time from the start (s)", ylabel="RMS (times the background)")
    if not bands.segments:
        return say(axes, "No segment")
    segment = max(bands.segments, key=lambda s: s.loud_s * np.nan_to_num(s.rise_db).max())
    times_s = bands.times_s
    shown = (times_s >= segment.onset_s) & (times_s < segment.onset_s + segment.duration_s)
    for name, values, (colour, line) in zip(BANDS_HZ, bands.values[shown].T, _STYLES, strict=True):
        if (values > 0).any():
            axes.semilogy(times_s[shown], values, color=colour, ls=line, lw=1, label=name)
    axes.set_title("The loudest segment", loc="left")
    if axes.lines:
        place = {"bbox_to_anchor": (1, 1), "borderaxespad": 0, "columnspacing": 1}
        axes.legend(ncols=4, loc="lower right", frameon=False, handlelength=1.2, **place)


def _rises(axes: Axes, bands: SnoreBands) -> None:
    colours = [ACCENT if name in bands.dominant else FAINT for name in BANDS_HZ]
    names = [f"{name}\n{low / 1000:g}-{high / 1000:g}" for name, (low, high) in BANDS_HZ.items()]
    heights_db = np.nan_to_num(bands.rise_db)
    bars = axes.bar(names, heights_db, color=colours, edgecolor=MUTED, lw=0.5)
    axes.bar_label(bars, ["?" if np.isnan(db) else f"{db:z.0f}" for db in bands.rise_db])
    axes.set_ylim(min(0, *heights_db), 1.15 * max(10, *heights_db))
    dominant = ", ".join(bands.dominant) or "none"
    axes.set(title=f"Dominant: {dominant}", xlabel="Band (kHz)", ylabel="Mean rise (dB)")
