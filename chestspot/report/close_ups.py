"""The signals around one event."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from apnea.candidates import EVENT_TYPES, Candidate
from chestspot.report.charts.lanes import Lane, Tint, stack, trace
from chestspot.report.charts.model import HALF_PT, Chart, Dots
from chestspot.results.excerpt import Excerpt, Signals
from chestspot.review.outcome import Outcome
from chestspot.style.clock import Clock
from chestspot.style.palette import EVENT_COLOURS, INK, UNUSABLE

_FLANK_S = 25
_LONGEST_S = 600
_POINTS = 500
_LANE_PT = 28.0


def longest_events(outcome: Outcome) -> Iterator[Candidate]:
    for kind in EVENT_TYPES:
        if events := [event for event in outcome.events if event.type == kind]:
            yield max(events, key=lambda event: event.duration_s)


def close_up(event: Candidate, outcome: Outcome, signals: Signals) -> Chart:
    timeline = outcome.timeline
    first_s = max(0.0, event.onset_s - _FLANK_S)
    last_s = min(timeline.duration_s, event.end_s + _FLANK_S, first_s + _LONGEST_S)
    excerpts = signals.excerpts(first_s, last_s)
    used = {x: excerpts[x] for x in timeline.channels if x in excerpts}
    sound, power, bend = signal_lanes(used, timeline.spl_offset_db)
    efforts_s = [
        x for x in event.effort_times_s if event.onset_s - 1 <= x < min(event.end_s, last_s)
    ]
    if bend and event.effort is not None:
        bend = pointed_at(bend, efforts_s)
    elif power:
        power = pointed_at(power, efforts_s)
    lanes = [sound, power, bend]
    series = {"Heart,\nper min": (timeline.series["heart_bpm"], 20)}
    if timeline.evidence and timeline.evidence.oximetry:
        series["SpO2,\n%"] = timeline.evidence.oximetry.percent, 8
    for title, (values, least_span) in series.items():
        seconds = np.arange(math.ceil(first_s), min(last_s, len(values)), dtype=float)
        lanes.append(trace(title, _LANE_PT, seconds, values[seconds.astype(np.intp)], least_span))
    tints = [
        Tint([event], EVENT_COLOURS[event.type], 0.16),
        Tint([*timeline.unusable, *outcome.marked], UNUSABLE, 0.4),
    ]
    clock = Clock(timeline.start)
    return stack(lanes, clock, (first_s, last_s), tints, width_pt=HALF_PT, left_pt=48)


def signal_lanes(
    excerpts: Mapping[str, Excerpt], spl_offset_db: float | None, height_pt: float = _LANE_PT
) -> list[Lane | None]:
    """Sound, its power, and bending. The waveforms get no scale: few sensors are calibrated."""
    sound, bend = excerpts.get("sound"), excerpts.get("bend")
    title = "P, dB" if spl_offset_db is None else "P,\ndB SPL"
    return [
        trace("Sound", height_pt, *sound.waveform(_POINTS)) if sound else None,
        trace(title, height_pt, *sound.power_db(spl_offset_db), 20) if sound else None,
        trace("Bending", 1.2 * height_pt, *bend.waveform(_POINTS)) if bend else None,
    ]


def pointed_at(lane: Lane, times_s: list[float]) -> Lane:
    """With a triangle at each time, along its top."""
    height = lane.y.last - 2.5 / lane.height_pt * (lane.y.last - lane.y.first)
    return lane.plus(Dots(np.array(times_s), np.full(len(times_s), height), "v", INK, size_pt=3))
