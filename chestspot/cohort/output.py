"""Write a cohort's statistics, table, plots and report."""

from pathlib import Path
from typing import Any

from acquisition.errors import ChestspotError
from chestspot.cohort.plots import bland_altman_plot, scatter_plot
from chestspot.cohort.report import cohort_report
from chestspot.cohort.runner import Outcome
from chestspot.cohort.statistics import indices, nights_csv, summarise_cohort
from chestspot.results.encoding import json_bytes
from chestspot.results.safe_writing import store_files
from chestspot.style.figures import png_bytes


def check_folder(out: Path, table: Path) -> None:
    """Refuse now what would otherwise fail after hours."""
    store_files({}, out)
    if (out / "nights.csv").resolve() == table.resolve():
        raise ChestspotError(f"A result would replace {table}. Choose another folder.")


def save_cohort(
    outcomes: list[Outcome], warnings: list[str], out: Path, table: Path
) -> tuple[dict[str, Any], Path | None]:
    """The content of cohort.json, and the subfolder to which differing earlier files moved."""
    summary = summarise_cohort(outcomes, warnings)
    ours, theirs = indices(outcomes)
    scatter, bland_altman = (
        png_bytes(plot(ours, theirs, summary)) for plot in (scatter_plot, bland_altman_plot)
    )
    files = {
        "nights.csv": nights_csv(outcomes),
        "scatter.png": scatter,
        "bland-altman.png": bland_altman,
        "report.html": cohort_report(summary, outcomes, table.name, scatter, bland_altman),
        "cohort.json": json_bytes(summary),
    }
    return summary, store_files(files, out, keep=[table])
