"""A cohort's statistics in words, for the terminal and the report."""

from collections.abc import Iterator
from typing import NamedTuple

from chestspot.documents.cohort import CohortSummary
from chestspot.style.wording import estimate, number


class Caveat(NamedTuple):
    """A limit of the cohort that must be read before any of its figures."""

    id: str
    lead: str
    """A few words in capitals, with the number of nights concerned."""
    text: str


def caveats(summary: CohortSummary) -> Iterator[Caveat]:
    """Yield a caveat each for simulated, dubbed, technically inadequate and reviewed nights."""
    total = summary["n"]
    if count := summary["n_simulated"]:
        yield Caveat(
            id="simulated",
            lead=f"SIMULATED: {count} of {total} nights.",
            text="No person was measured, so their agreement says nothing of patients.",
        )
    if count := summary["n_dubbed"]:
        yield Caveat(
            id="dubbed",
            lead=f"DUBBED: {count} of {total} nights.",
            text="Their sound was rebuilt from a PSG's airflow, and no chest sensor was tested.",
        )
    if count := summary["n_inadequate"]:
        yield Caveat(
            id="inadequate",
            lead=f"NOT ADEQUATE: {count} of {total} nights.",
            text="They have under 4 hours of valid signal or under 2 hours of sleep, and are in "
            "the statistics all the same.",
        )
    if summary["index"] == "reviewed":
        yield Caveat(
            id="reviewed",
            lead=f"REVIEWED: {summary['n_reviewed']} of {total} nights.",
            text="Their index and verdict are those after review, and the others' are automatic. "
            "The matching of events is automatic. A reviewer who saw the PSG's scoring is no "
            "independent test.",
        )


def kind_of_nights(summary: CohortSummary) -> str:
    """Shorten the caveats to stand beside a figure, such as "all simulated, 2 inadequate".

    The text is empty if there are none.
    """
    counts = {
        "simulated": summary["n_simulated"],
        "dubbed": summary["n_dubbed"],
        "inadequate": summary["n_inadequate"],
        "reviewed": summary["n_reviewed"],
    }
    return ", ".join(
        f"{'all' if count == summary['n'] else count} {name}"
        for name, count in counts.items()
        if count
    )


def agreement_rows(summary: CohortSummary) -> Iterator[tuple[str, str]]:
    """Yield the name and the text of each statistic of agreement with the PSG."""
    nights = f"{summary['n']} compared, {summary['n_failed']} failed"
    if kind := kind_of_nights(summary):
        nights += f"; {kind}"
    yield "Nights", nights
    for model in summary["model_validation"].values():
        yield "The lab's own model", model["statement"]
    yield from _rdi_rows(summary)

    kappa = estimate(summary["kappa"], summary["kappa_ci"], 2)
    weighted_kappa = estimate(summary["weighted_kappa"], summary["weighted_kappa_ci"], 2)
    yield "Severity kappa", f"{kappa}; weighted {weighted_kappa}"

    if screening := summary["screening"]:
        found = estimate(screening["found"], screening["found_ci"], 2)
        missed = estimate(screening["missed"], screening["missed_ci"], 2)
        inconclusive = estimate(screening["inconclusive"], screening["inconclusive_ci"], 2)
        in_interval = estimate(screening["interval_holds"], screening["interval_holds_ci"], 2)
        yield "Patients found", found
        yield "Patients missed", f"{missed}, called unlikely"
        yield "Inconclusive nights", inconclusive
        yield "Interval holds the PSG", in_interval

    if events := summary["events"]:
        precision, recall = number(events["precision"], 2), number(events["recall"], 2)
        yield "Events", f"precision {precision}, recall {recall}, F1 {number(events['f1'], 2)}"


def _rdi_rows(summary: CohortSummary) -> Iterator[tuple[str, str]]:
    """Yield the correlations, the Bland-Altman analysis and the regression of the two RDIs."""
    yield "Pearson r", estimate(summary["pearson_r"], summary["pearson_r_ci"], 3)
    yield "ICC(A,1)", estimate(summary["icc"], summary["icc_ci"], 3)
    yield "Lin's concordance", estimate(summary["concordance"], summary["concordance_ci"], 3)

    bias = estimate(summary["bias_per_h"], summary["bias_per_h_ci"], 1)
    yield "Bias per hour", f"{bias}, ours minus the PSG's"
    if limits := summary["limits_per_h"]:
        lower, upper = limits
        yield "Limits of agreement", f"{number(lower, 1)} to {number(upper, 1)}"
    else:
        yield "Limits of agreement", "unknown"

    trend = summary["proportional_bias"]
    slope = estimate(trend["slope"], trend["slope_ci"], 3)
    yield "Proportional bias", f"slope {slope}, p {number(trend['p'], 3)}"

    deming = summary["deming"]
    slope = estimate(deming["slope"], deming["slope_ci"], 2)
    intercept = estimate(deming["intercept_per_h"], deming["intercept_per_h_ci"], 2)
    yield "Deming regression", f"slope {slope}, intercept {intercept}"


def cutoff_rows(summary: CohortSummary) -> list[tuple[object, ...]]:
    """Tabulate the diagnostic accuracy at each cutoff of the RDI, under a heading."""
    heading = ("RDI from", "Sensitivity", "Specificity", "LR+", "LR-")
    rows = [
        (
            cutoff,
            estimate(row["sensitivity"], row["sensitivity_ci"], 2),
            estimate(row["specificity"], row["specificity_ci"], 2),
            estimate(row["positive_likelihood_ratio"], row["positive_likelihood_ratio_ci"], 2),
            estimate(row["negative_likelihood_ratio"], row["negative_likelihood_ratio_ci"], 2),
        )
        for cutoff, row in summary["cutoffs"].items()
    ]
    return [heading, *rows]


def screening_rows(summary: CohortSummary) -> list[tuple[object, ...]]:
    """Tabulate the screening results against the PSG's index. Empty if no night has a result."""
    if not (screening := summary["screening"]):
        return []
    positive, negative = screening["psg_15_or_more"], screening["psg_under_15"]
    heading = ("Our verdict", "PSG 15 or more", "PSG under 15")
    return [heading, *((result, positive[result], negative[result]) for result in positive)]


def class_rows(summary: CohortSummary) -> list[tuple[object, ...]]:
    """Tabulate the agreement in each of the PSG's severity classes that has nights."""
    heading = ("PSG class", "Nights", "In the same class", "Our RDI over the PSG's")
    rows = [
        (
            name,
            row["n"],
            estimate(row["correspondence"], row["correspondence_ci"], 2),
            number(row["rdi_ratio"], 2),
        )
        for name, row in summary["classes"].items()
        if row["n"]
    ]
    return [heading, *rows]
