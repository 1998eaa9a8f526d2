"""cohort.json: the agreement of our RDI with the PSG's over a cohort.

A key that ends in `_ci` holds the 95% confidence interval of the key before it. None is unknown,
for example because there are too few nights.
"""

from typing import TYPE_CHECKING, Literal, TypedDict

if TYPE_CHECKING:
    from apnea.learning.validation import ValidationSummary

COHORT_FORMAT_VERSION = 1

Interval = list[float | None]
"""The lower and the upper end. An end that is None is infinite."""


class RegressionLine(TypedDict):
    """A line that is fitted through the nights."""

    slope: float | None
    slope_ci: Interval | None
    intercept_per_h: float | None
    intercept_per_h_ci: Interval | None


class ProportionalBias(RegressionLine):
    """The difference of the two RDIs, regressed on their mean."""

    p: float | None
    """The p-value of the hypothesis that the slope is zero."""


class CutoffAccuracy(TypedDict):
    """Diagnostic accuracy at one cutoff of the RDI. An RDI at the cutoff is positive.

    A likelihood ratio that is None and has an interval is infinite.
    """

    true_positives: int
    false_negatives: int
    false_positives: int
    true_negatives: int
    sensitivity: float | None
    sensitivity_ci: Interval | None
    specificity: float | None
    specificity_ci: Interval | None
    positive_likelihood_ratio: float | None
    positive_likelihood_ratio_ci: Interval | None
    negative_likelihood_ratio: float | None
    negative_likelihood_ratio_ci: Interval | None


class ClassAgreement(TypedDict):
    """The nights that the PSG puts in one severity class."""

    n: int
    correspondence: float | None
    """The share of them that we put in the same class."""
    correspondence_ci: Interval | None
    rdi_ratio: float | None
    """The sum of our RDIs over the sum of the PSG's."""
    our_classes: dict[str, int]
    """How many of them we put in each class."""


class EventAgreement(TypedDict):
    """The matching of events, pooled over the `n` nights with a recording and a scoring."""

    n: int
    precision: float | None
    recall: float | None
    f1: float | None


class ScreeningAccuracy(TypedDict):
    """The screening results of `n` nights, against a PSG's index of 15/h or more (positive)."""

    n: int
    psg_15_or_more: dict[str, int]
    """The number of positive nights with each screening result."""
    psg_under_15: dict[str, int]
    """The number of negative nights with each screening result."""
    found: float | None
    """The share of the positive nights whose result is `likely`."""
    found_ci: Interval | None
    missed: float | None
    """The share of the positive nights whose result is `unlikely`."""
    missed_ci: Interval | None
    false_alarms: float | None
    """The share of the negative nights whose result is `likely`."""
    false_alarms_ci: Interval | None
    inconclusive: float | None
    """The share of all nights whose result is `inconclusive`."""
    inconclusive_ci: Interval | None
    interval_holds: float | None
    """Of the nights with an 80% interval for the PSG's index, the share where it contains it."""
    interval_holds_ci: Interval | None


class FailedNight(TypedDict):
    """A row of the cohort table that gave no result."""

    id: str
    error: str


class CohortSummary(TypedDict):
    """The whole of cohort.json, which `chestspot cohort --json` also prints."""

    format_version: int
    chestspot_version: str
    n: int
    """The nights that were compared. Those that failed are not among them."""
    n_failed: int
    n_simulated: int
    n_dubbed: int
    """The nights with resynthesised sound."""
    n_inadequate: int
    n_reviewed: int
    index: Literal["reviewed", "automatic"]
    """Which RDI is used for a night that has been reviewed."""
    failure_rate: float | None
    failure_rate_ci: Interval | None
    pearson_r: float | None
    pearson_r_ci: Interval | None
    icc: float | None
    """ICC(A,1)."""
    icc_ci: Interval | None
    concordance: float | None
    """Lin's concordance correlation coefficient."""
    concordance_ci: Interval | None
    bias_per_h: float | None
    """The mean of our RDI minus the PSG's."""
    bias_per_h_ci: Interval | None
    limits_per_h: Interval | None
    """Bland and Altman's limits of agreement."""
    limits_per_h_ci: list[Interval | None] | None
    """The interval of the lower limit, and that of the upper one."""
    proportional_bias: ProportionalBias
    deming: RegressionLine
    """Our RDI regressed on the PSG's."""
    cutoffs: dict[str, CutoffAccuracy]
    """By the cutoff in events per hour, such as "15"."""
    kappa: float | None
    """Cohen's kappa of the severity classes."""
    kappa_ci: Interval | None
    weighted_kappa: float | None
    weighted_kappa_ci: Interval | None
    classes: dict[str, ClassAgreement]
    """By the PSG's severity class."""
    events: EventAgreement | None
    screening: ScreeningAccuracy | None
    failures: list[FailedNight]
    model_validation: "dict[str, ValidationSummary]"
    """By the kind of model: `typing` or `detector`."""
    warnings: list[str]
