"""Write a cohort's statistics, table, figures and report."""

from pathlib import Path

from acquisition.errors import ChestspotError
from chestspot.cohort.publishing.figures import FIGURES, draw_figures
from chestspot.cohort.publishing.nights import nights_csv
from chestspot.cohort.publishing.report import cohort_document
from chestspot.cohort.runner import Outcome
from chestspot.cohort.summary.samples import samples_of
from chestspot.documents.cohort import CohortSummary
from chestspot.report.page import html_bytes
from chestspot.results.encoding import json_bytes
from chestspot.results.result import PDF, REPORT
from chestspot.results.safe_writing import store_files
from chestspot.review.reporting import not_drawn, others_are_stored
from chestspot.style.figures import png_bytes, svg_bytes

NIGHTS, _METHODS = "nights.csv", "methods.txt"


def check_folder(out: Path, table: Path | None) -> None:
    """Refuse now what would otherwise fail after hours."""
    store_files({}, out)
    if table and table.resolve() in ((out / name).resolve() for name in (NIGHTS, _METHODS)):
        raise ChestspotError(f"A result would replace {table}. Choose another folder.")


def save_cohort(
    summary: CohortSummary,
    outcomes: list[Outcome],
    out: Path,
    table: Path | None,
    paper: str | None,
) -> tuple[Path | None, ChestspotError | None]:
    """Write the cohort's files to `out`, with a PDF if `paper` is given.

    Returns the subfolder to which differing earlier files were moved, if there were any, and the
    failure of a PDF that could not be made.
    """
    files = {NIGHTS: nights_csv(outcomes), _METHODS: f"{summary['methods_paragraph']}\n".encode()}
    pictures = {}
    for name, figure in draw_figures(summary, samples_of(outcomes)):
        files[f"{name}.png"] = pictures[name] = png_bytes(figure)
        figure.set_layout_engine("none")  # it is laid out by now
        files[f"{name}.svg"] = svg_bytes(figure)
    document = cohort_document(summary, outcomes, (table or out).name, pictures)
    files[REPORT] = html_bytes(document)
    failure = None
    if paper:
        try:
            from chestspot.report.pdf.pages import pdf_bytes

            files[PDF] = pdf_bytes(document, paper)
        except Exception as error:
            failure = others_are_stored(not_drawn("PDF", error), out)
    files["cohort.json"] = json_bytes(summary)
    outdated = [PDF, *(f"{name}.{kind}" for name in FIGURES for kind in ("png", "svg"))]
    return store_files(files, out, keep=[table] if table else [], outdated=outdated), failure
