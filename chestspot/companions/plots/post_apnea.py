"""The episodes of a night, their classes, and the apnea periods."""

from typing import Any

import numpy as np
from matplotlib.figure import FigureBase

from apnea.learning.examples import Words
from apnea.post_apnea.classes import CLASSES
from apnea.post_apnea.episodes import FEATURES, Episodes
from apnea.post_apnea.prediction import PostApneaNight
from chestspot.companions.plots.axes import panels, say, time_axis
from chestspot.style.palette import ACCENT, INK, MUTED, SECOND, UNUSABLE

_STYLES = {
    "": (MUTED, "."),
    "snore": (UNUSABLE, "o"),
    "hypopnea": (ACCENT, "+"),
    "noise": (INK, "x"),
    "apnea": (INK, "v"),
    "post_hypopnea": (SECOND, "^"),
    "post_apnea": (SECOND, "o"),
}


def draw_episodes(figure: FigureBase, episodes: Episodes, labels: Words, duration_s: float) -> None:
    axes = panels(figure, "T;F")
    unit_s = time_axis(axes["T"], duration_s)
    level_db = episodes.features[:, FEATURES.index("energy_db_mean")]
    roll_off_hz = episodes.features[:, FEATURES.index("roll_off_hz_mean")]
    for name, (colour, marker) in _STYLES.items():
        if (shown := labels == name).any():
            style: dict[str, Any] = {"color": colour, "marker": marker, "ls": "", "ms": 5}
            onsets = episodes.spans_s[shown, 0] / unit_s
            label = name.replace("_", "-") or "no label"
            axes["T"].plot(onsets, level_db[shown], label=label, **style)
            axes["F"].plot(roll_off_hz[shown], level_db[shown], **style)
    axes["T"].set(title=f"{len(labels)} episodes", ylabel="Level over background (dB)")
    axes["F"].set(xlabel="Spectral roll-off (Hz)", ylabel="Level over background (dB)")
    if (labels != "").any():
        figure.legend(loc="outside lower center", ncols=7, frameon=False)


def draw_post_apnea(figure: FigureBase, night: PostApneaNight) -> None:
    axes = panels(figure, "P;E", sharex=True)
    unit_s = time_axis(axes["E"], night.duration_s)
    names = [name for name in CLASSES if name in night.known_classes]
    for row, name in enumerate(names):
        onsets = night.episodes.spans_s[night.classes == name, 0] / unit_s
        colour = SECOND if name == "post_apnea" else ACCENT
        axes["E"].vlines(onsets, row - 0.35, row + 0.35, colors=colour, lw=0.5, rasterized=True)
    axes["E"].set_yticks(range(len(names)), [name.replace("_", "-") for name in names])
    axes["E"].set(title="Sounds by class", ylim=(len(names) - 0.5, -0.5))
    axes["P"].set(title="Apnea periods", ylabel="Length (s)")
    if night.periods is None or not len(spans_s := night.periods.spans_s):
        return say(axes["P"], "None found" if night.periods else "Unknown")
    axes["P"].vlines(spans_s[:, 0] / unit_s, 0, np.diff(spans_s)[:, 0], colors=SECOND, lw=1.2)
    index = "" if night.apnea_index_per_h is None else f", {night.apnea_index_per_h} per hour"
    axes["P"].set(title=f"{len(spans_s)} apnea periods{index}", ylim=(0, None))
