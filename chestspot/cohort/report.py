"""report.html of a cohort."""

from typing import Any

from apnea.screening.indices import severity
from chestspot.cohort.runner import Outcome
from chestspot.cohort.scoring_job import Scored
from chestspot.report.page import render
from chestspot.style.cohort_rows import agreement_rows, class_rows, cutoff_rows
from chestspot.style.wording import number

_MOST_NIGHTS = 500


def cohort_report(
    summary: dict[str, Any],
    outcomes: list[Outcome],
    table: str,
    scatter: bytes,
    bland_altman: bytes,
) -> bytes:
    nights = [_row(o.entry.id, o.result) for o in outcomes if isinstance(o.result, Scored)]
    heading = ("Night", "Our RDI", "PSG", "Difference", "Our class", "PSG class")
    return render(
        "cohort.html",
        summary=summary,
        table=table,
        scatter=scatter,
        bland_altman=bland_altman,
        agreement=list(agreement_rows(summary)),
        cutoffs=cutoff_rows(summary),
        classes=class_rows(summary),
        nights=[heading, *nights[:_MOST_NIGHTS]],
        more=max(0, len(nights) - _MOST_NIGHTS),
        failures=[(x["id"], x["error"]) for x in summary["failures"][:_MOST_NIGHTS]],
    )


def _row(name: str, night: Scored) -> tuple[object, ...]:
    both = (night.rdi, night.psg_rdi)
    return (name, *(number(x, 1) for x in (*both, both[0] - both[1])), *map(severity, both))
