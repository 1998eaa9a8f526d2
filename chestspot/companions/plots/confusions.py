"""Confusion matrices."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import FigureBase

from apnea.learning.cross_validation import Confusion
from chestspot.style.palette import INK


def draw_confusions(figure: FigureBase, confusions: Mapping[str, Confusion]) -> None:
    side = int(np.ceil(np.sqrt(len(confusions))))
    for number, (test, confusion) in enumerate(confusions.items(), start=1):
        axes = figure.add_subplot(side, side, number)
        shares = np.nan_to_num(confusion.shares)
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
        for (row, column), share in np.ndenumerate(shares):
            text = f"{share:.0%} ({confusion.counts[row, column]})"
            colour = "white" if share > 0.55 else INK
            axes.text(column, row, text, ha="center", va="center", color=colour)
        names = [name.replace("_", "-") for name in confusion.classes]
        axes.set_xticks(range(len(names)), names)
        axes.set_yticks(range(len(names)), names)
        title = f"{test.capitalize()}: {confusion.balanced_accuracy:.0%} balanced"
        axes.set_title(title, fontsize="medium")
        axes.set(xlabel="Predicted", ylabel="Labelled")
