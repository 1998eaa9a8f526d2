"""Put an oximeter's readings on the recording's clock, and describe what they show."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from acquisition.night.anonymised import Dated, without_dates
from acquisition.recording import Recording
from apnea.analysis import Analysis
from apnea.oximeter.check import OximeterTraces
from apnea.oximeter.clock import better_shift_s
from apnea.psg.oximeter import Readings
from apnea.screening.evidence import oximetry_within
from apnea.screening.score import Score
from cardiorespiratory.oximetry import READING_TOLERANCE_POINTS
from chestspot.documents.summary import OximetryFigures
from chestspot.style.wording import duration

_T90_PERCENT = 90
_LOWEST_USUAL_PERCENT = 80
"""A lower median suggests that the channel is not SpO2. It decides a warning."""
_LEAST_READ_SHARE = 0.9
"""Readings for less of the window bring a warning."""
_REMEDIES = {
    "frozen": "Check its probe and its cable.",
    "mismatch": "Check that it is this patient's, from this night, and that its clock was right.",
    "unverified": "An export with the pulse rate can verify it, if the heart sounds are audible.",
}


@dataclass(frozen=True)
class Oximeter:
    """An oximeter's readings, and where they start in the recording."""

    readings: Readings
    first_s: float
    clock: str
    """What placed them: `recording` for one of its channels, `given`, `own` for the start time of
    the oximeter's table, `psg` for that of a PSG's file, or `assumed` where none is known."""
    warning: str | None = None
    """That the dates were ignored."""

    def traces(self, duration_s: float) -> OximeterTraces:
        """Put the readings on the clock of a recording of this length."""
        is_own_channel = self.clock == "recording"
        return self.readings.placed(self.first_s, duration_s, is_own_channel=is_own_channel)


def place_oximeter(readings: Readings, recording: Recording, first_s: float | None) -> Oximeter:
    """Place the readings of a separate file: at `first_s`, or else by the start times."""
    if first_s is not None:
        return Oximeter(readings, first_s, "given")
    clock = "psg" if readings.of_recorder else "own"
    if readings.start and readings.start.dated:
        dated = Dated(readings.source, readings.start.moment, len(readings.percent))
        if found := without_dates(recording, dated, "--spo2-offset"):
            return Oximeter(readings, found.later_s, clock, found.warning)
    first_s = readings.first_s(recording.start, recording.duration_s)
    if first_s is None:
        return Oximeter(readings, 0.0, "assumed")
    return Oximeter(readings, first_s, clock)


def oximeter_warnings(oximeter: Oximeter, analysis: Analysis) -> Iterator[str]:
    """Say why an oximeter is not used, and warn of a doubtful clock and of doubtful readings."""
    whole, check = analysis.evidence.oximetry, analysis.evidence.oximeter_check
    window = analysis.time.window
    assert whole
    assert check
    if check.status != "used":
        yield (
            f"The oximeter is not used, because {check.reason}. Its figures are shown, but the RDI "
            f"and the screening result come from the chest sensor alone. {_REMEDIES[check.status]}"
        )
    if oximeter.warning:
        yield oximeter.warning
    if oximeter.clock == "assumed":
        yield (
            f"A start time is unknown, so the recording and {oximeter.readings.source} are taken "
            "to start together. If they did not, give --spo2-offset."
        )
    if oximeter.clock != "recording" and (shift_s := better_shift_s(analysis.candidates, whole)):
        yield (
            f"The desaturations fit the events far better {abs(shift_s)} s "
            f"{'later' if shift_s > 0 else 'earlier'}. Check the oximeter's clock; "
            f"--spo2-offset {oximeter.first_s + shift_s:.0f} moves them there."
        )
    oximetry, seconds = oximetry_within(whole, window), len(window.part(whole.percent))
    if oximetry.odi_per_h(3) is None:
        yield (
            f"The oximeter gives {duration(oximetry.valid_s)} of readings from 50 to 100%, too "
            "little for an ODI. Check its probe, and that the channel is SpO2 in percent."
        )
    elif oximetry.valid_s < _LEAST_READ_SHARE * seconds:
        lost = duration(seconds - oximetry.valid_s)
        yield f"The oximeter has no valid reading for {lost}. The chest sensor alone decides there."
    if oximetry.valid_s and np.nanmedian(oximetry.percent) < _LOWEST_USUAL_PERCENT:
        yield (
            f"The saturation is mostly under {_LOWEST_USUAL_PERCENT}%. Check that the channel is "
            "SpO2."
        )


def oximetry_figures(score: Score) -> OximetryFigures | None:
    """Give the oximeter's status, the ODIs, the AASM's indices, the mean, the nadir and T90."""
    evidence = score.evidence
    if not (evidence and (oximetry := evidence.oximetry) and evidence.oximeter_check):
        return None
    known = oximetry.percent[np.isfinite(oximetry.percent)]
    low, any_known = known < _T90_PERCENT - READING_TOLERANCE_POINTS, len(known) > 0
    figures = OximetryFigures(
        valid_time_s=oximetry.valid_s,
        odi3_per_h=oximetry.odi_per_h(3),
        odi4_per_h=oximetry.odi_per_h(4),
        mean_percent=float(known.mean().round(1)) if any_known else None,
        nadir_percent=float(known.min()) if any_known else None,
        under_90_s=int(low.sum()) if any_known else None,
        under_90_share=float(low.mean().round(4)) if any_known else None,
    )
    if not evidence.of_earlier_method:  # its files may be signed, and must not change
        figures["status"] = evidence.oximeter_check.status
        figures["rdi3_per_h"], figures["rdi4_per_h"] = score.aasm_per_h[3], score.aasm_per_h[4]
    return figures
