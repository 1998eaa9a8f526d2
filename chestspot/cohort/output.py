"""Write a cohort's statistics, table, plots and report."""

from pathlib import Path

from acquisition.errors import ChestspotError
from chestspot.cohort.plots import bland_altman_plot, scatter_plot
from chestspot.cohort.report import cohort_document
from chestspot.cohort.runner import Outcome
from chestspot.cohort.statistics import indices, nights_csv
from chestspot.documents.cohort import CohortSummary
from chestspot.report.page import html_bytes
from chestspot.report.pdf.pages import pdf_bytes
from chestspot.results.encoding import json_bytes
from chestspot.results.result import PDF, REPORT
from chestspot.results.safe_writing import store_files
from chestspot.review.reporting import not_drawn, others_are_stored
from chestspot.style.figures import png_bytes


def check_folder(out: Path, table: Path) -> None:
    """Refuse now what would otherwise fail after hours."""
    store_files({}, out)
    if (out / "nights.csv").resolve() == table.resolve():
        raise ChestspotError(f"A result would replace {table}. Choose another folder.")


def save_cohort(
    summary: CohortSummary, outcomes: list[Outcome], out: Path, table: Path, paper: str | None
) -> tuple[Path | None, ChestspotError | None]:
    """Write the cohort's files to `out`, with a PDF if `paper` is given.

    Returns the subfolder to which differing earlier files were moved, if there were any, and the
    failure of a PDF that could not be made.
    """
    ours, theirs = indices(outcomes)
    scatter, bland_altman = (
        png_bytes(plot(ours, theirs, summary)) for plot in (scatter_plot, bland_altman_plot)
    )
    document = cohort_document(summary, outcomes, table.name, scatter, bland_altman)
    files = {
        "nights.csv": nights_csv(outcomes),
        "scatter.png": scatter,
        "bland-altman.png": bland_altman,
        REPORT: html_bytes(document),
    }
    failure = None
    if paper:
        try:
            files[PDF] = pdf_bytes(document, paper)
        except Exception as error:
            failure = others_are_stored(not_drawn("PDF", error), out)
    files["cohort.json"] = json_bytes(summary)
    return store_files(files, out, keep=[table], outdated=[PDF]), failure
