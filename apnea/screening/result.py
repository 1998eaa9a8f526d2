"""Would a PSG find 15 or more events an hour? From the index and from the other witnesses."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import sqrt

from apnea.screening.contact import Contact
from apnea.screening.cvhr import Cvhr
from apnea.screening.indices import ADEQUATE_SLEEP_S, ADEQUATE_VALID_S
from cardiorespiratory.oximetry import Oximetry

SCREENING_RESULTS = ("likely", "inconclusive", "unlikely")
LIMIT_PER_H = 15

_PLAIN_PER_H = 30  # no night without apnea came near it, however doubtful its events
_CLEAR_PER_H = 4  # a patient with shallow hypopneas has shown only 5.1, near misses included
_LOSSES_PER_H = 5
_ALONE_S = 2 * 3600  # a shorter recording may be a bad hour of a good night
_LEAST_S = 1800
_PLAIN_SHARE = 0.3
_ON_CHEST_SHARE = 0.5
_QUIET_ODI_PER_H = 5
_OXIMETER_SHARE = 0.7
_BY_CHANCE = 0.64  # the root of a Poisson count is less than this too low, nine times in ten

_PSG = "Refer for a PSG if there are symptoms."
_AGAIN = "Record a whole night; if signal was lost, check the sensor's place first. " + _PSG


@dataclass(frozen=True)
class Index:
    """An RDI with what it rests on."""

    rdi_per_h: float | None
    range_per_h: list[float] | None
    """Without the doubtful events, and with the near misses."""
    valid_s: float
    sleep_s: float | None = None
    contact: Contact = field(default_factory=Contact)

    @property
    def adequate(self) -> bool:
        little_sleep = self.sleep_s is not None and self.sleep_s < ADEQUATE_SLEEP_S
        return self.rdi_per_h is not None and self.valid_s >= ADEQUATE_VALID_S and not little_sleep


@dataclass(frozen=True)
class SupportingEvidence:
    heart: Cvhr
    oximetry: Oximetry | None
    errors: dict[str, tuple[float, float]]
    """The detector's."""

    def odi_per_h(self, drop: float, index: Index) -> float | None:
        """None unless the oximeter worked for most of the time."""
        if self.oximetry and self.oximetry.valid_s >= _OXIMETER_SHARE * index.valid_s:
            return self.oximetry.odi_per_h(drop)
        return None


@dataclass(frozen=True)
class Screening:
    result: str
    reasons: list[str]
    advice: str
    interval_per_h: list[float] | None


def interval_per_h(
    range_per_h: list[float], errors: tuple[float, float], hours: float
) -> list[float]:
    """Errors grow with the index, and are about even on the scale of its root.

    However well a few people fitted, no end moves less than chance moves a count in that time.
    """
    below, above = (max(error, _BY_CHANCE / sqrt(hours)) for error in errors)
    low, high = max(0.0, sqrt(range_per_h[0]) - below), sqrt(range_per_h[1]) + above
    return [round(low**2, 1), round(high**2, 1)]


def screen(index: Index, witnesses: SupportingEvidence) -> Screening:
    odi3, odi4 = (witnesses.odi_per_h(drop, index) for drop in (3, 4))
    errors = witnesses.errors["chest" if odi3 is None else "oximeter"]
    hours = (index.sleep_s or index.valid_s) / 3600
    interval = interval_per_h(index.range_per_h, errors, hours) if index.range_per_h else None
    verdict, reason, advice = _decide(index, interval, witnesses, odi3, odi4)
    return Screening(verdict, [reason, *_testimony(witnesses.heart, odi3, odi4)], advice, interval)


def _decide(
    index: Index,
    interval: list[float] | None,
    witnesses: SupportingEvidence,
    odi3: float | None,
    odi4: float | None,
) -> tuple[str, str, str]:
    rdi, heart, oximetry = index.rdi_per_h, witnesses.heart, witnesses.oximetry
    desaturates, confirm = (odi4 or 0) >= LIMIT_PER_H, "Refer for a PSG or to a sleep physician."
    if rdi is None or not index.range_per_h or not interval:
        cycles = (heart.share or 0) >= _PLAIN_SHARE and heart.judged_minutes * 60 >= _ALONE_S
        if cycles or (desaturates and oximetry and oximetry.valid_s >= _ALONE_S):
            return "likely", "There is no RDI, but another witness is plain.", confirm
        return "inconclusive", "There is no RDI.", _AGAIN
    (sure, possible), found = index.range_per_h, f"The RDI is {rdi}"
    review = "Check the doubtful events with `chestspot review`"
    review += ", or record again with an oximeter. " if odi3 is None else ". "
    if rdi >= LIMIT_PER_H:
        agreed = (heart.suggests_apnea or desaturates) and index.valid_s >= _LEAST_S
        if odi3 is not None and odi3 < _QUIET_ODI_PER_H:
            return "inconclusive", f"{found}, but the oximeter disagrees.", review + _PSG
        if not agreed and index.valid_s < _ALONE_S:
            return "inconclusive", f"{found}, but from under 2 hours of valid signal.", _AGAIN
        if agreed or sure >= LIMIT_PER_H or rdi >= _PLAIN_PER_H:
            return "likely", f"{found}, and {sure} without the doubtful events.", confirm
        return "inconclusive", f"{found}, but {sure} without the doubtful events.", review + _PSG
    if heart.suggests_apnea or (odi3 or 0) >= LIMIT_PER_H:
        other = "heart" if heart.suggests_apnea else "oximeter"
        return "inconclusive", f"{found}, but the {other} disagrees.", confirm
    if not index.adequate:
        lack = "4 hours of valid signal" if index.valid_s < ADEQUATE_VALID_S else "2 hours of sleep"
        return "inconclusive", f"{found}, but from under {lack}.", _AGAIN
    if (losses := index.contact.brief_losses_per_h) >= _LOSSES_PER_H:
        lost = f"the signal is lost {losses} times an hour for as long as an apnea lasts"
        return "inconclusive", f"{found}, but {lost}.", "Check whether those are pauses. " + _PSG
    if index.contact.on_chest_share < _ON_CHEST_SHARE:
        unsure = "for most of the time neither the heart nor the chest shows that the sensor was on"
        return "inconclusive", f"{found}, but {unsure}.", _AGAIN
    if interval[1] >= LIMIT_PER_H or (odi3 is None and possible >= _CLEAR_PER_H):
        near = f", and {possible} with the near misses" * (possible > rdi)
        return "inconclusive", f"{found}{near}: too many to rule it out.", review + _PSG
    advice = f"One night does not rule sleep apnea out. {_PSG}"
    return "unlikely", f"{found}, and {possible} with the near misses.", advice


def _testimony(heart: Cvhr, odi3: float | None, odi4: float | None) -> Iterator[str]:
    if heart.suggests_apnea:
        yield f"The heart rate cycles as in apnea in {heart.share:.0%} of the minutes."
    elif heart.share is not None:
        yield f"The heart rate cycles in {heart.share:.0%} of the minutes, which clears nobody."
    elif heart.obstacle in ("irregular", "fixed"):
        yield f"The heart's rhythm is too {heart.obstacle} to judge."
    if odi3 is not None:
        yield f"The saturation falls {odi3} times an hour by 3% or more, and {odi4} times by 4%."
