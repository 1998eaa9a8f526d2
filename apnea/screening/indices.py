"""The respiratory disturbance index and its severity class."""

from bisect import bisect_right

SEVERITIES = ("normal", "mild", "moderate", "severe")
SEVERITY_LIMITS_PER_H = (5, 15, 30)
MIN_VALID_S = 600
ADEQUATE_VALID_S = 4 * 3600
ADEQUATE_SLEEP_S = 2 * 3600


def rdi_per_h(events: int, valid_s: float) -> float | None:
    """Events an hour to one decimal, so that the class fits the figure shown; None if too short."""
    return round(events * 3600 / valid_s, 1) if valid_s >= MIN_VALID_S else None


def severity(rdi: float | None) -> str | None:
    return None if rdi is None else SEVERITIES[bisect_right(SEVERITY_LIMITS_PER_H, rdi)]
