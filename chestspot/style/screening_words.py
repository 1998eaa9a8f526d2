"""The verdict and its evidence in words, for the terminal, the report and the windows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from chestspot.style.wording import duration, number

_HEADLINES = {
    "likely": "Moderate or severe sleep apnea is likely",
    "unlikely": "Moderate or severe sleep apnea is unlikely",
    "inconclusive": "Inconclusive: sleep apnea is neither shown nor ruled out",
}
_EVIDENCE = {
    "sound": "breath sound",
    "bend": "chest movement",
    "heart": "heart beats",
    "oximeter": "oximeter",
}


def headline(verdict: str) -> str:
    return _HEADLINES[verdict]


def graded(severity: str | None, verdict: str | None) -> str:
    """The class of an index. Beside an inconclusive verdict, a low one would reassure falsely."""
    if verdict != "inconclusive":
        return severity or ""
    return "inconclusive" if severity in ("normal", "mild") else f"{severity}, not confirmed"


def scorers_index(interval_per_h: Sequence[float]) -> str:
    return "{} to {}, on four nights in five".format(*interval_per_h)


def evidence(names: Iterable[str]) -> str:
    return ", ".join(_EVIDENCE[name] for name in names) or "none"


def oximetry_rows(figures: Mapping[str, Any] | None) -> Iterator[tuple[str, str]]:
    if not figures:
        return
    odis = (number(figures[f"odi{drop}_per_h"], 1) for drop in (3, 4))
    yield "Desaturations", "{} an hour of 3%, {} of 4%".format(*odis)
    spo2 = "unknown"
    if figures["valid_time_s"]:
        spo2 = "mean {mean_percent:.0f}%, nadir {nadir_percent:.0f}%".format(**figures)
        spo2 += f", {duration(figures['under_90_s'])} under 90%"
    yield "SpO2", spo2
