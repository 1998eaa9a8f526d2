"""The respiratory disturbance index (RDI), its severity class, and the time that it needs."""

from bisect import bisect_right

SEVERITIES = ("normal", "mild", "moderate", "severe")
SEVERITY_LIMITS_PER_H = (5, 15, 30)
"""The AASM's limits between these classes, for adults."""

MIN_INDEX_TIME_S = 600
"""In a shorter time, a single event would move the index by more than a class. Chosen by hand."""
ADEQUATE_MONITORING_S = 4 * 3600
"""A home sleep apnea test is technically adequate from here (AASM, Kapur et al. 2017)."""
ADEQUATE_SLEEP_S = 2 * 3600
"""The same for the sleep time. The AASM asks as much of the diagnostic part of a split night."""


def rdi_per_h(events: int, time_s: float) -> float | None:
    """Compute events an hour, or None if the time is too short.

    It is rounded to one decimal, so that the severity class fits the figure that is shown.
    """
    return round(events * 3600 / time_s, 1) if time_s >= MIN_INDEX_TIME_S else None


def severity(rdi: float | None) -> str | None:
    """Name the class of an index."""
    return None if rdi is None else SEVERITIES[bisect_right(SEVERITY_LIMITS_PER_H, rdi)]
