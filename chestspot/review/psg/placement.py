"""Where a PSG's file lies on our clock, and how sure that is."""

from dataclasses import dataclass
from datetime import datetime, time

from acquisition.errors import ChestspotError
from acquisition.formats.joined import JoinedRecording
from acquisition.recording import Recording
from apnea.psg.clock import DAY_S, Start
from apnea.psg.clock_fit import LARGEST_CLOCK_ERROR_S
from chestspot.documents.summary import PsgComparison
from chestspot.results.timeline.identity import is_same_night
from chestspot.review.opening import Opened
from chestspot.style.wording import duration


@dataclass(frozen=True, kw_only=True)
class Placement:
    """A time on our clock is `shift_s + time * (1 + drift)` in the PSG's file."""

    shift_s: float
    drift: float = 0.0
    how: str
    """In words that follow the file's name."""
    is_doubtful: bool = False
    """Whether the clock is assumed, or nothing has confirmed it."""
    is_recording: bool = False
    """Whether it is the file that was analysed, or a copy of it."""

    def in_psg_s(self, time_s: float) -> float:
        return self.shift_s + time_s * (1 + self.drift)

    def on_our_clock_s(self, psg_s: float) -> float:
        return (psg_s - self.shift_s) / (1 + self.drift)


def place_psg(psg: Recording, opened: Opened, later_s: float | None = None) -> Placement:
    """Place a PSG's file as its scoring was placed, or `later_s` after the recording's start.

    A file of another date, or one that shares no time with the recording, is refused.
    """
    placement = _placement(psg, opened, later_s)
    first_s, last_s = placement.on_our_clock_s(0), placement.on_our_clock_s(psg.duration_s)
    if not (first_s < opened.timeline.duration_s and last_s > 0):  # also if it is no number
        raise ChestspotError(
            f"The recording and {psg.path} share no time{_starts(psg, opened)}. Give the PSG of "
            "this night. If only its clock is wrong, give with --psg-signals-offset how many "
            "seconds later than the recording it starts."
        )
    return placement


def _placement(psg: Recording, opened: Opened, later_s: float | None) -> Placement:
    timeline, files = opened.timeline, opened.timeline.files
    if later_s is not None:
        return Placement(shift_s=-later_s, how=f"starts {later_s:g} s later, as given")
    if is_same_night(timeline.identity, psg, timeline):
        return Placement(
            shift_s=0.0, how="is the recording itself, on the same clock", is_recording=True
        )

    by_starts_s = (
        (timeline.start - psg.start).total_seconds() if timeline.start and psg.start else None
    )
    if any(psg.path.samefile(path) for path in files.bend_files[:1]):
        recording = opened.signals.recording
        assert isinstance(recording, JoinedRecording)
        shift_s = -recording.pieces[-1].onset_s
        return Placement(shift_s=shift_s, how="is placed like the chest channel that it gave")
    lab = opened.summary.get("psg")
    if lab and (placement := _like_its_scoring(psg, lab, by_starts_s)):
        return placement
    if by_starts_s is None:
        how = "is ASSUMED to start with the recording, since a start time is unknown"
        return Placement(shift_s=0.0, how=how, is_doubtful=True)
    how = "is placed by the start times alone, and the clocks are ASSUMED to agree"
    if lab and lab["clock_offset_s"] and "start_in_scoring_s" not in lab:
        how += ". These results are of an earlier version: analyse again to use their clock offset"
    return Placement(shift_s=by_starts_s, how=how, is_doubtful=True)


def _like_its_scoring(
    psg: Recording, lab: PsgComparison, by_starts_s: float | None
) -> Placement | None:
    """None unless the analysis found the scoring's clock or was given it, and the dates agree."""
    if lab["clock_offset_s"] is None or (shift_s := lab.get("start_in_scoring_s")) is None:
        return None
    drift = (lab["clock_drift_ppm"] or 0) * 1e-6
    if psg.start and (stated := lab.get("scoring_start")):
        scoring_start = _start(stated)
        shift_s, days = scoring_start.later(shift_s).seconds_after(Start(psg.start))
        # An export may have a false date. One that agrees, the scoring's or ours, is enough.
        days_apart = [days] if scoring_start.dated else []
        if by_starts_s is not None:
            days_apart.append(round((by_starts_s - shift_s) / DAY_S))
        shift_s += min(days_apart, key=abs, default=0) * DAY_S
        how = f"is placed by the start times and {_offset(lab)}"
        return Placement(shift_s=shift_s, drift=drift, how=how)

    apart_s = 0.0 if by_starts_s is None else abs(by_starts_s - shift_s)
    if apart_s > DAY_S / 2:
        return None
    how = f"is taken to start with its scoring, at {_offset(lab)}"
    if is_doubtful := apart_s > LARGEST_CLOCK_ERROR_S:
        how += f". Its start time puts it {duration(apart_s)} from there"
    elif lab.get("scoring_start"):  # whose second zero may be only its first row
        how, is_doubtful = f"{how}. That is ASSUMED, since the file has no start time", True
    return Placement(shift_s=shift_s, drift=drift, how=how, is_doubtful=is_doubtful)


def _offset(lab: PsgComparison) -> str:
    figures = f"{lab['clock_offset_s']:z.1f}"
    if lab["alignment"] == "given":
        return f"the given offset ({figures} s)"
    figures += f" ± {lab['clock_uncertainty_s']:.1f} s"
    if lab["clock_drift_ppm"]:
        figures += f", drift {lab['clock_drift_ppm']:.0f} ppm"
    return f"the events' offset ({figures})"


def _start(text: str) -> Start:
    """Read what `Start.isoformat` wrote."""
    if "T" in text:
        return Start(datetime.fromisoformat(text))
    return Start(datetime.combine(Start.at(None, 0).moment, time.fromisoformat(text)), dated=False)


def _starts(psg: Recording, opened: Opened) -> str:
    ours = opened.timeline.start
    if not (ours and psg.start):
        return ""
    return f": they start at {ours:%Y-%m-%d %H:%M:%S} and at {psg.start:%Y-%m-%d %H:%M:%S}"
