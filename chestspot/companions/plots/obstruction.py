"""The snore epochs of a night, and their severity."""

import numpy as np
from matplotlib.figure import FigureBase

from acquisition.recording import Floats
from apnea.obstruction.epochs import EPOCH_S, Epochs
from apnea.obstruction.prediction import ObstructionNight
from apnea.obstruction.pressure import LIMITS_CMH2O, SEVERITIES
from chestspot.companions.plots.axes import panels, say, time_axis
from chestspot.style.palette import ACCENT, INK, MUTED, SECOND, UNUSABLE

_COLOURS = (UNUSABLE, SECOND, INK)
_BINS_S = (30, 60, 120, 300, 600, 1800, 3600)


def draw_epochs(
    figure: FigureBase, epochs: Epochs, swings_cmh2o: Floats, duration_s: float
) -> None:
    axes = panels(figure, "F;N" if np.isnan(swings_cmh2o).all() else "F;P;N", sharex=True)
    onsets = epochs.spans_s[:, 0] / time_axis(axes["N"], duration_s)
    columns = dict(zip(epochs.names, epochs.features.T, strict=True))
    for name, label, colour in (("formant_1_hz", "F1", ACCENT), ("formant_2_hz", "F2", SECOND)):
        axes["F"].plot(onsets, columns[name], ".", color=colour, ms=4, label=label)
    axes["F"].set(title=f"{len(onsets)} snore epochs", ylabel="Formant (Hz)")
    figure.legend(loc="outside right upper", frameon=False)
    axes["N"].plot(onsets, columns["non_gaussianity"], ".", color=INK, ms=4)
    axes["N"].set(ylabel="Non-Gaussianity")
    if "P" in axes:
        axes["P"].plot(onsets, swings_cmh2o, ".", color=INK, ms=4)
        axes["P"].set(ylabel="Pressure swing (cmH2O)")
        for limit in LIMITS_CMH2O:
            axes["P"].axhline(limit, color=MUTED, lw=0.8, ls=":")


def draw_obstruction(figure: FigureBase, night: ObstructionNight) -> None:
    axes = panels(figure, "E;S", sharex=True, height_ratios=(1, 2))
    unit_s = time_axis(axes["S"], night.duration_s)
    bin_s = next((s for s in _BINS_S if night.duration_s / s <= 100), _BINS_S[-1])
    edges_s = np.append(np.arange(0, night.duration_s, bin_s), night.duration_s)
    below = np.zeros(len(edges_s) - 1)
    for row, (name, colour) in enumerate(zip(SEVERITIES, _COLOURS, strict=True)):
        onsets_s = night.epochs.spans_s[night.classes == name, 0]
        spans = [(onset_s / unit_s, EPOCH_S / unit_s) for onset_s in onsets_s]
        axes["E"].broken_barh(spans, (row - 0.4, 0.8), color=colour, lw=0.2, rasterized=True)
        above = below + 100 * EPOCH_S * np.histogram(onsets_s, edges_s)[0] / np.diff(edges_s)
        count = night.counts[name]
        label = f"{name}: {'not learned' if count is None else count}"
        axes["S"].stairs(above, edges_s / unit_s, baseline=below, fill=True, fc=colour, label=label)
        below = above
    axes["E"].set_yticks(range(len(SEVERITIES)), SEVERITIES)
    axes["E"].set(title="Severity of each snore epoch", ylim=(-0.5, 2.5))
    axes["S"].set(ylabel=f"Snoring in each {bin_s / 60:g} min (%)", ylim=(0, 100))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    if not len(night.classes):
        say(axes["S"], "No snore epoch")
