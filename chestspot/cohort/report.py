"""What the report of a cohort says."""

from collections.abc import Iterator
from typing import Any

from apnea.screening.indices import severity
from chestspot.cohort.runner import Outcome
from chestspot.cohort.scoring_job import Scored
from chestspot.report.document import (
    Block,
    Card,
    Columns,
    Document,
    Facts,
    Grid,
    Notice,
    Plot,
    Section,
    Words,
)
from chestspot.style.cohort_rows import (
    agreement_rows,
    caveats,
    class_rows,
    cutoff_rows,
    kind_of_nights,
    verdict_rows,
)
from chestspot.style.screening_words import graded
from chestspot.style.wording import number

_MOST_NIGHTS = 500
_HEADLINES = {
    "icc": ("ICC(A,1) of the RDI", 3),
    "bias_per_h": ("Bias per hour, ours minus the PSG's", 1),
    "weighted_kappa": ("Weighted kappa of severity", 2),
}


def cohort_document(
    summary: dict[str, Any],
    outcomes: list[Outcome],
    table: str,
    scatter: bytes,
    bland_altman: bytes,
) -> Document:
    first = [Notice([text], lead, id) for id, lead, text in caveats(summary)]
    said = {f"{notice.lead} {notice.lines[0]}" for notice in first}
    warnings = [text.replace("`", "") for text in summary["warnings"] if text not in said]
    screening = [verdict_rows(summary), cutoff_rows(summary), class_rows(summary)]
    failures = [(x["id"], x["error"]) for x in summary["failures"][:_MOST_NIGHTS]]
    plots = Plot(scatter, "Our RDI against the PSG's"), Plot(bland_altman, "Bland-Altman plot")
    brackets = Words("In brackets: 95% intervals.", quiet=True)
    blocks: list[Block] = [
        *first,
        Columns([[_card(summary, name)] for name in _HEADLINES]),
        *[Notice(warnings, id="warnings")] * bool(warnings),
        Columns([[plot] for plot in plots]),
        Section("The index", [Facts(list(agreement_rows(summary)), name_share=0.25), brackets]),
        Section("Screening", [Grid(rows) for rows in screening if rows]),
        Section("The nights", list(_nights(outcomes)), "nights"),
        *[Section("Nights that failed", [Facts(failures, name_share=0.2)])] * bool(failures),
    ]
    about = f", {summary['n']} nights compared, {summary['n_failed']} failed"
    return Document("Agreement with polysomnography", table, about, blocks, kind_of_nights(summary))


def _card(summary: dict[str, Any], field: str) -> Card:
    name, decimals = _HEADLINES[field]
    ends = [number(end, decimals) for end in summary[f"{field}_ci"] or ()]
    detail = ["95% interval {} to {}".format(*ends) if ends else "", kind_of_nights(summary)]
    return Card(
        name, number(summary[field], decimals), "", "; ".join(filter(None, detail)), id=field
    )


def _nights(outcomes: list[Outcome]) -> Iterator[Block]:
    rows = [_row(o.entry.id, o.result) for o in outcomes if isinstance(o.result, Scored)]
    heading = (
        "Night",
        "Our RDI",
        "PSG",
        "Difference",
        "Our class",
        "PSG class",
        "Verdict",
        "Notes",
    )
    yield Grid([heading, *rows[:_MOST_NIGHTS]])
    if len(rows) > _MOST_NIGHTS:
        yield Words(f"And {len(rows) - _MOST_NIGHTS} more, in nights.csv.", quiet=True)


def _row(name: str, night: Scored) -> tuple[object, ...]:
    both = (night.rdi, night.psg_rdi)
    classes = graded(severity(night.rdi), night.screening), severity(night.psg_rdi)
    figures = (number(x, 1) for x in (*both, both[0] - both[1]))
    reviewed = f"reviewed, was {night.automatic_rdi}" * (night.automatic_rdi is not None)
    notes = filter(None, (night.origin, "not adequate" * (night.adequate is False), reviewed))
    return (name, *figures, *classes, night.screening or "", ", ".join(notes))
