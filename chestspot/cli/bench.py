"""`chestspot bench`."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from chestspot import ChestspotError, wording
from chestspot.cli.options import JsonFlag
from chestspot.cli.terminal import print_json, print_table, progress_bar


def validate(
    data: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of public test data.")],
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="GROUP", help="Measure this group alone. Repeatable."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure every published accuracy figure. Takes a few minutes."""
    from bench.validation.suite import GROUPS

    if not data.is_dir():
        raise ChestspotError(f"{data} is no folder. Give the one that docs/accuracy.md describes.")
    groups = only or list(GROUPS)
    if unknown := [group for group in groups if group not in GROUPS]:
        raise ChestspotError(f"There is no group {unknown[0]!r}. Choose from: {', '.join(GROUPS)}.")
    figures = []
    with progress_bar("Validating") as progress:
        for done, group in enumerate(groups, start=1):
            figures += [(group, figure) for figure in GROUPS[group](data)]
            progress(done / len(groups))
    if as_json:
        rows = [{"group": group, **asdict(figure), "met": figure.met} for group, figure in figures]
        known = [{key: None if x != x else x for key, x in row.items()} for row in rows]
        print_json({"format_version": 1, "figures": known})
        return
    heading = ("Figure", "Evidence", "chestspot", "Target", "Met", "Paper's method", "BioSPPy")
    cells = [
        (
            figure.name,
            figure.evidence,
            _number(figure.value),
            _target(figure.low, figure.high),
            {True: "yes", False: "NO", None: ""}[figure.met],
            _number(figure.paper),
            _number(figure.biosppy),
        )
        for _, figure in figures
    ]
    print_table([heading, *cells])


def speed(
    duration: Annotated[str, typer.Option(metavar="TIME", help="Length of the night.")] = "8h",
    as_json: JsonFlag = False,
) -> None:
    """Time the analysis of a simulated two-channel night."""
    from bench.speed import measure_speed

    with progress_bar("Measuring") as progress:
        measured = measure_speed(
            wording.parse_duration_s(duration), progress=lambda share: progress(share / 2)
        )
    if as_json:
        print_json({"format_version": 1, **asdict(measured)})
    else:
        typer.echo(
            f"{wording.duration(measured.duration_s)} of two simulated channels at 4 kHz: "
            f"{measured.analysis_s:.1f} s, {measured.peak_memory_mb} MB."
        )


def _number(value: float | None) -> str:
    if value is None:
        return ""
    return "none" if math.isnan(value) else f"{round(value, 1 if value >= 1 else 2):g}"


def _target(low: float | None, high: float | None) -> str:
    if low is None:
        return "" if high is None else f"at most {high:g}"
    return f"at least {low:g}" if high is None else f"{low:g} to {high:g}"
