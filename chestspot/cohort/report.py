"""What the report of a cohort says."""

from collections.abc import Iterator

from apnea.screening.indices import severity
from chestspot.cohort.runner import Outcome
from chestspot.cohort.scoring_job import Scored
from chestspot.documents.cohort import CohortSummary, Interval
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
    screening_rows,
)
from chestspot.style.screening_words import graded
from chestspot.style.wording import number

_MOST_NIGHTS = 500


def cohort_document(
    summary: CohortSummary,
    outcomes: list[Outcome],
    table: str,
    scatter: bytes,
    bland_altman: bytes,
) -> Document:
    """Lay out the cohort's report. `table` names its table, and the two plots are PNGs."""
    notices = [Notice([caveat.text], caveat.lead, caveat.id) for caveat in caveats(summary)]
    shown = {f"{caveat.lead} {caveat.text}" for caveat in caveats(summary)}
    warnings = [text.replace("`", "") for text in summary["warnings"] if text not in shown]
    screening = [screening_rows(summary), cutoff_rows(summary), class_rows(summary)]
    failures = [(night["id"], night["error"]) for night in summary["failures"][:_MOST_NIGHTS]]
    plots = Plot(scatter, "Our RDI against the PSG's"), Plot(bland_altman, "Bland-Altman plot")
    brackets = Words("In brackets: 95% intervals.", quiet=True)

    blocks: list[Block] = [*notices, Columns([[card] for card in _headline_cards(summary)])]
    if warnings:
        blocks.append(Notice(warnings, id="warnings"))
    blocks += [
        Columns([[plot] for plot in plots]),
        Section("The index", [Facts(list(agreement_rows(summary)), name_share=0.25), brackets]),
        Section("Screening", [Grid(rows) for rows in screening if rows]),
        Section("The nights", list(_nights(outcomes)), "nights"),
    ]
    if failures:
        blocks.append(Section("Nights that failed", [Facts(failures, name_share=0.2)]))
    return Document(
        heading="Agreement with polysomnography",
        subject=table,
        about=f", {summary['n']} nights compared, {summary['n_failed']} failed",
        blocks=blocks,
        stamp=kind_of_nights(summary),
    )


def _headline_cards(summary: CohortSummary) -> list[Card]:
    """Show the ICC, the bias and the weighted kappa, each with its interval and the caveats."""

    def card(
        name: str, value: float | None, interval: Interval | None, *, decimals: int, id: str
    ) -> Card:
        details = []
        if interval:
            low, high = (number(end, decimals) for end in interval)
            details.append(f"95% interval {low} to {high}")
        if kind := kind_of_nights(summary):
            details.append(kind)
        return Card(name=name, value=number(value, decimals), detail="; ".join(details), id=id)

    return [
        card("ICC(A,1) of the RDI", summary["icc"], summary["icc_ci"], decimals=3, id="icc"),
        card(
            "Bias per hour, ours minus the PSG's",
            summary["bias_per_h"],
            summary["bias_per_h_ci"],
            decimals=1,
            id="bias_per_h",
        ),
        card(
            "Weighted kappa of severity",
            summary["weighted_kappa"],
            summary["weighted_kappa_ci"],
            decimals=2,
            id="weighted_kappa",
        ),
    ]


def _nights(outcomes: list[Outcome]) -> Iterator[Block]:
    """Tabulate the nights that did not fail, up to `_MOST_NIGHTS` of them."""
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
    """Format one night's RDIs, severity classes, screening result and notes."""
    notes = []
    if night.origin:
        notes.append(night.origin)
    if night.adequate is False:
        notes.append("not adequate")
    if night.automatic_rdi is not None:
        notes.append(f"reviewed, was {night.automatic_rdi}")
    return (
        name,
        number(night.rdi, 1),
        number(night.psg_rdi, 1),
        number(night.rdi - night.psg_rdi, 1),
        graded(severity(night.rdi), night.screening),
        severity(night.psg_rdi),
        night.screening or "",
        ", ".join(notes),
    )
