"""Score a run from its file alone, so that a saved run scores as it did on the day."""

from dataclasses import dataclass

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.formats.edf.reader import EdfRecording
from acquisition.night.channels import ChannelChoice
from acquisition.recording import Recording
from apnea.analysis import Analysis, analyze_frames
from apnea.candidates import Candidate
from apnea.live import Status, next_status
from apnea.psg.matching import match_events
from apnea.settings import Settings
from bench.breath_hold import bending, microphone
from bench.breath_hold.crosstalk import Crosstalk, measure_crosstalk
from bench.breath_hold.figures import SensorTest
from bench.breath_hold.ghosts import with_ghosts
from bench.breath_hold.protocol import Step, marked_sensor, marked_steps
from bench.breath_hold.trace import read_trace
from cardiorespiratory.frames.characteristics import RATE_HZ
from cardiorespiratory.frames.extraction import extract_frames
from cardiorespiratory.frames.live import LiveFrames

MAX_ONSET_ERROR_S = 5.0
"""About one breath: a volunteer finishes the one that is under way."""
MAX_DELAY_S = 13.0

_AFTER_HOLD_S = 10
_UPDATE_S = 1.0  # as in the monitor


@dataclass(frozen=True)
class Hold:
    step: Step
    event: Candidate | None
    delay_s: float | None
    """From the prompt until the live detector flags the pause."""

    @property
    def onset_error_s(self) -> float | None:
        return self.event.onset_s - self.step.onset_s if self.event else None

    @property
    def faults(self) -> list[str]:
        if not self.event:
            return ["not found"]
        error_s = self.event.onset_s - self.step.onset_s
        # An event has no type without the airflow, whose lack the microphone's own test reports.
        is_mistyped = self.event.type != "central" and not self.event.is_untyped
        checks = {
            f"typed {self.event.type}": is_mistyped,
            f"onset off by {error_s:+.1f} s": abs(error_s) > MAX_ONSET_ERROR_S,
            "not flagged live": self.delay_s is None,
            # A volunteer who starts late cannot be flagged sooner.
            "flagged late": (self.delay_s or 0) > MAX_DELAY_S + max(0, error_s),
        }
        return [words for words, failed in checks.items() if failed]


@dataclass(frozen=True)
class Run:
    recording: Recording
    analysis: Analysis
    steps: list[Step]
    holds: list[Hold]
    other_events: list[Candidate]
    sensor_id: str | None
    sound: SensorTest | None
    bend: SensorTest | None
    crosstalk: Crosstalk | None
    """None unless both sensors were recorded."""
    snoring_share: float | None
    """Of the breaths in the snoring step, those classed NS or OS. It does not decide."""

    @property
    def margin_db(self) -> float | None:
        """Of a breath over a heartbeat, in the bending signal."""
        breathing = self.bend and self.bend.figure("breathing")
        return breathing.over_background_db if breathing else None

    @property
    def failures(self) -> list[str]:
        """The run passes if there is none."""
        failures = [
            *(self.sound.failures if self.sound else ["No microphone signal was recorded."]),
            *(self.bend.failures if self.bend else ["No bending signal was recorded."]),
        ]
        failures += [
            f"Hold {number}: {', '.join(hold.faults)}."
            for number, hold in enumerate(self.holds, start=1)
            if hold.faults
        ]
        failures += [
            f"An event ({event.type}) at {event.onset_s:.0f} s, where no hold was prompted."
            for event in self.other_events
        ]
        if self.recording.duration_s < self.steps[-1].end_s - 1 or self.steps[-1].kind != "breathe":
            failures.append("The run was stopped before its end.")
        return failures


def score_run(recording: Recording, choice: ChannelChoice, settings: Settings) -> Run:
    markers = recording.markers()
    steps = marked_steps(markers)
    prompted = [
        step
        for step in steps
        if step.kind == "hold" and step.end_s + _AFTER_HOLD_S <= recording.duration_s
    ]
    rates_hz = {recording.channels[x].rate_hz for x in (choice.sound, choice.bend) if x is not None}
    if not (prompted and rates_hz == {RATE_HZ} and isinstance(recording, EdfRecording)):
        raise ChestspotError(
            f"{recording.path} holds no whole prompted breath-hold. Record a run to its end with "
            "`chestspot bench breath-hold --device ...`."
        )
    analysis = analyze_frames(extract_frames(recording, choice), settings)
    found = {j: analysis.events[i] for i, j in match_events(analysis.events, prompted)}
    delays_s = _live_delays_s(recording, choice, prompted, settings)
    quality, breaths = analysis.physiology.quality, analysis.physiology.breaths
    snoring = np.zeros(len(breaths.classes), bool)
    for step in steps:
        if step.kind == "snore" and quality.sound.any():
            snoring |= (breaths.cycles.onsets_s >= step.onset_s) & (
                breaths.cycles.ends_s <= step.end_s
            )
    sound = bend = crosstalk = None
    if choice.sound is not None:
        sound_trace = read_trace(recording, choice.sound, steps, flat_s=microphone.FLAT_S)
        sound = microphone.measure_microphone(sound_trace, analysis.physiology.heart.beats)
    if choice.bend is not None:
        bend_trace = read_trace(recording, choice.bend, steps, flat_s=bending.FLAT_S)
        bend = bending.measure_bending(bend_trace)
    if sound and bend:
        crosstalk = measure_crosstalk(sound_trace, bend_trace)
        sound, bend = with_ghosts(sound, bend, crosstalk)
    return Run(
        recording=recording,
        analysis=analysis,
        steps=steps,
        holds=[Hold(step, found.get(j), delays_s[j]) for j, step in enumerate(prompted)],
        other_events=[
            event for event in analysis.events if not any(event is x for x in found.values())
        ],
        sensor_id=marked_sensor(markers),
        sound=sound,
        bend=bend,
        crosstalk=crosstalk,
        snoring_share=float(np.isin(breaths.classes[snoring], ("NS", "OS")).mean())
        if snoring.any()
        else None,
    )


def _live_delays_s(
    recording: Recording, choice: ChannelChoice, holds: list[Step], settings: Settings
) -> list[float | None]:
    """Feed the file to the monitor's detector, which sees no sample ahead of its time."""
    roles = {"Sound": choice.sound, "Bend": choice.bend}
    used = {label: index for label, index in roles.items() if index is not None}
    live, time_s, size = LiveFrames(list(used)), 0.0, round(_UPDATE_S * RATE_HZ)
    delays_s: list[float | None] = [None] * len(holds)
    for block in map(np.stack, recording.blocks(list(used.values()))):
        for part in np.split(block, range(size, block.shape[1], size), axis=1):
            live.push(part)
            time_s += part.shape[1] / RATE_HZ
            for index, hold in enumerate(holds):
                open_ = delays_s[index] is None and hold.onset_s < time_s <= hold.end_s + 3
                recent = live.recent() if open_ else None
                if recent and next_status(Status(), *recent, settings).pause_onset_s is not None:
                    delays_s[index] = time_s - hold.onset_s
    return delays_s
