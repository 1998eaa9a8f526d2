"""The signals around one event."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from apnea.events import EVENT_TYPES
from chestspot.report.lanes import Picture, say, shade, stack, trace
from chestspot.results.excerpt import Excerpt, Signals
from chestspot.results.timeline.model import Finding
from chestspot.review.outcome import Outcome
from chestspot.style.clock import Clock
from chestspot.style.palette import EVENT_COLOURS, INK

_FLANK_S = 25
_LONGEST_S = 600
_POINTS = 700


def longest_events(outcome: Outcome) -> Iterator[Finding]:
    for kind in EVENT_TYPES:
        if events := [event for event in outcome.events if event.type == kind]:
            yield max(events, key=lambda event: event.duration_s)


def close_up(event: Finding, outcome: Outcome, signals: Signals) -> Picture:
    timeline = outcome.timeline
    first_s = max(0.0, event.onset_s - _FLANK_S)
    last_s = min(timeline.duration_s, event.end_s + _FLANK_S, first_s + _LONGEST_S)
    heights_in = {"Sound": 0.6, "P, dB": 0.6, "Bending": 0.7, "Heart,\nper min": 0.5}
    figure, lanes = stack(
        heights_in, Clock(timeline.start), (first_s, last_s), width_in=5, left_in=0.95
    )
    sound, power, bend, heart = lanes.values()
    excerpts = signals.excerpts(first_s, last_s)
    draw_signals(excerpts, sound, power, bend)
    seconds = np.arange(math.ceil(first_s), min(last_s, len(timeline.series["heart_bpm"])))
    trace(heart, seconds, timeline.series["heart_bpm"][seconds.astype(np.intp)], least_span=20)
    for axes in lanes.values():
        shade(axes, [event], EVENT_COLOURS[event.type], alpha=0.16)
        shade(axes, [*timeline.unusable, *outcome.marked])
    marked = bend if event.effort is not None else power
    efforts_s = [time_s for time_s in event.efforts_s if event.onset_s - 1 <= time_s < event.end_s]
    across = marked.get_xaxis_transform()
    marked.plot(efforts_s, [0.92] * len(efforts_s), "v", color=INK, ms=4, transform=across)
    return figure


def draw_signals(excerpts: dict[str, Excerpt], sound: Axes, power: Axes, bend: Axes) -> None:
    """The waveforms get no scale: the sensors are not calibrated."""
    for role, axes in (("sound", sound), ("bend", bend)):
        if role in excerpts:
            trace(axes, *excerpts[role].waveform(_POINTS))
            axes.set_yticks([])
        else:
            say(axes, "no such channel")
    if "sound" in excerpts:
        trace(power, *excerpts["sound"].power_db(), least_span=20)
    else:
        say(power, "unknown")
