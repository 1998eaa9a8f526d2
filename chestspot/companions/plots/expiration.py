"""Spectra and phases as a mean and its standard error."""

from collections.abc import Mapping, Sequence
from itertools import cycle, product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from cardiorespiratory.expiration.spectra import BANDS_HZ, PASSBAND_HZ, Spectrum
from chestspot.companions.plots.axes import panels, say
from chestspot.style.palette import ACCENT, FAINT, SECOND, UNUSABLE

_STYLES = tuple(product(("-", "--", ":"), (ACCENT, SECOND, UNUSABLE)))


def draw_expirations(figure: FigureBase, spectra: Sequence[Spectrum]) -> None:
    upper, lower = panels(figure, "D;P", sharex=True).values()
    if spectra:
        _mean_and_error(upper, lower, spectra, _STYLES[0], "")
        upper.set_title(f"Mean and standard error (n = {len(spectra)}). The two bands are shaded.")
    else:
        say(upper, "No clean expiration")
    _label(upper, lower)


def draw_comparison(figure: FigureBase, means: Mapping[tuple[str, str], list[Spectrum]]) -> None:
    """A column for each state. `means` has each subject's spectrum, by group and state."""
    states = list(dict.fromkeys(state for _, state in means))
    styles = dict(zip(dict.fromkeys(group for group, _ in means), cycle(_STYLES)))
    grid = figure.subplots(2, len(states), sharex=True, sharey="row", squeeze=False)
    for state, (upper, lower) in zip(states, grid.T, strict=True):
        for group, style in styles.items():
            if spectra := means.get((group, state)):
                # A leading underscore would hide a name from the legend.
                _mean_and_error(upper, lower, spectra, style, f" {group[:30]} (n = {len(spectra)})")
        upper.set_title(state[:30], parse_math=False)
        for text in upper.legend(frameon=False).get_texts():
            text.set_parse_math(False)
        _label(upper, lower)
        for axes in (upper, lower):
            axes.spines[["top", "right"]].set_visible(False)
            axes.label_outer()
    figure.suptitle("Mean and standard error over subjects. The two bands are shaded.")


def _mean_and_error(
    upper: Axes, lower: Axes, spectra: Sequence[Spectrum], style: tuple[str, str], label: str
) -> None:
    shown = spectra[0].hertz >= PASSBAND_HZ[0]
    hertz, (line, colour) = spectra[0].hertz[shown], style
    densities_db = 10 * np.log10([spectrum.density[shown] for spectrum in spectra])
    phases_rad = np.abs([spectrum.phase_rad[shown] for spectrum in spectra])
    for axes, values in ((upper, densities_db), (lower, phases_rad)):
        mean = values.mean(axis=0)
        axes.plot(hertz, mean, color=colour, ls=line, label=label)
        if len(values) > 1:
            error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
            axes.fill_between(hertz, mean - error, mean + error, color=colour, alpha=0.25, lw=0)
        axes.set_xlim(0, hertz[-1])


def _label(upper: Axes, lower: Axes) -> None:
    for band_hz in BANDS_HZ.values():
        upper.axvspan(*band_hz, color=FAINT, zorder=0)
    upper.set(ylabel="Power density (dB per Hz)")
    lower.set(xlabel="Frequency (Hz)", ylabel="Unwrapped phase, absolute (rad)")
