"""The nights on which the detector is fitted, each through several sets of channels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from acquisition.formats.by_content import open_recording
from acquisition.night.channels import ChannelChoice, choose_spo2
from apnea.analysis import Models, analyze_frames
from apnea.detection.model import DetectorModel
from apnea.psg.oximeter import channel_readings
from apnea.refitting.detector import fit_detector, left_out_models
from apnea.refitting.scored_night import (
    Prediction,
    ScoredNight,
    interval_steps,
    predict,
    scored_night,
)
from apnea.screening.cvhr import CvhrModel
from apnea.screening.interval import IntervalErrors
from apnea.settings import Settings
from apnea.spans import Span, edges_s
from bench.simulator.clips import Clips
from bench.simulator.dub import dub_night
from bench.simulator.night import simulate_night
from bench.simulator.real_beats import read_beats
from bench.simulator.recording import as_recording
from bench.validation.beats import cvhr_model_without
from bench.validation.data import BOTH, SOUND, read_table, side_by_side
from bench.validation.paper_method import paper_events
from bench.validation.references import RealNight, real_nights
from cardiorespiratory.frames.extraction import Frames, extract_frames

_DUB_SEED, _SLEEPER_SEED = 500, 200
_HEARTS = ("a0002", "a0010", "a0019", "a0029", "a0040", "a0061")
_SLEEPERS = 2 * (
    *("healthy", "mild", "moderate", "severe", "central", "shallow", "healthy"),
    *("moderate gasping", "severe auto-gain", "healthy faint-breath", "shallow"),
    "moderate slow-heart",
)


@dataclass(frozen=True, kw_only=True)
class Case:
    """One real night through one set of channels."""

    real: RealNight
    kind: str
    """`belt`, `abdomen`, `dubbed`, `dubbed from real clips` or `dubbed, sound alone`."""
    night: ScoredNight
    """Per hour of sleep, where there is a hypnogram."""
    whole: ScoredNight
    """As a user without a hypnogram has it: per hour of monitoring time."""
    paper: list[Span]
    """The events of the paper's plain method."""


@dataclass(frozen=True)
class Study:
    """All cases, with the models for a leave-one-subject-out test."""

    cases: list[Case]
    simulated: list[ScoredNight]
    left_out: dict[str, DetectorModel]
    """For each person, a model that was fitted without them."""

    def predict(self, night: ScoredNight, *, oximeter: bool = False) -> Prediction:
        """Score a night with the model that never saw its person."""
        return predict(night, self.left_out[night.person], oximeter=oximeter)

    @cached_property
    def _for_the_interval(self) -> list[Prediction]:
        """Each case with and without its hypnogram, and with and without its oximeter."""
        nights = [night for case in self.cases for night in (case.night, case.whole)]
        with_oximeter = [self.predict(x, oximeter=True) for x in nights if x.evidence.oximetry]
        return [*map(self.predict, nights), *with_oximeter]

    def errors(self, without: str = "") -> IntervalErrors:
        """Find the interval's steps from all people, or from all but one."""
        others = [x for x in self._for_the_interval if x.night.person != without]
        return IntervalErrors(
            chest=interval_steps([x for x in others if not x.with_oximeter]),
            oximeter=interval_steps([x for x in others if x.with_oximeter]),
        )

    def fit(self) -> DetectorModel:
        """Fit the model to ship, on everyone."""
        model = fit_detector([*(case.night for case in self.cases), *self.simulated])
        return replace(model, errors=self.errors())


@cache
def study(data: Path) -> Study:
    breaths = read_table(data / "breath/truth.csv", "file")
    jobs = [
        (
            real,
            _DUB_SEED + number,
            cvhr_model_without(data, real.person),
            Clips(
                data / f"heart/cinc2016_a/{_HEARTS[number % len(_HEARTS)]}.wav",
                data / "breath" / breaths[7 * number % len(breaths)]["file"],
            ),
        )
        for number, real in enumerate(real_nights(data))
    ]
    cases = [case for found in side_by_side(_cases, jobs) for case in found]
    simulated = [x for found in side_by_side(_sleeper, range(len(_SLEEPERS))) for x in found]
    nights = [*(case.night for case in cases), *simulated]
    people = sorted({case.real.person for case in cases})
    return Study(cases, simulated, dict(left_out_models(nights, people)))


def _cases(job: tuple[RealNight, int, CvhrModel, Clips]) -> list[Case]:
    real, seed, cvhr_model, clips = job
    spo2, cases = None, []
    if real.has_belt:
        recording = open_recording(real.path)
        spo2 = channel_readings(recording, choose_spo2(recording, None)).percent
    models = Models(cvhr_model=cvhr_model)
    for kind, frames in _channels(real, seed, clips):
        analysis = analyze_frames(frames, Settings(), spo2_percent=spo2, models=models)
        night, whole = (
            scored_night(real.name, real.person, analysis, real.events, time)
            for time in (replace(analysis.time, hypnogram=real.hypnogram), analysis.time)
        )
        spans_s, unsure_s = edges_s(analysis.candidates.rows), real.unsure_s
        unsure = (spans_s[:, :1] < unsure_s[:, 1]) & (spans_s[:, 1:] > unsure_s[:, 0])
        weights = night.weights * ~unsure.any(axis=1)
        night = replace(night, weights=weights, index_per_h=real.index_per_h)
        whole = whole if real.hypnogram else night
        cases.append(
            Case(real=real, kind=kind, night=night, whole=whole, paper=paper_events(frames))
        )
    return cases


def _channels(real: RealNight, seed: int, clips: Clips) -> Iterator[tuple[str, Frames]]:
    if real.has_belt:
        recording = open_recording(real.path)
        yield "belt", extract_frames(recording, ChannelChoice(None, 0))
        if "abdomen" in recording.channels[1].name:
            yield "abdomen", extract_frames(recording, ChannelChoice(None, 1))
    beats_s = read_beats(real.beats) if real.beats else None
    choice = BOTH if real.has_belt else SOUND
    for kind, offset, material in (("dubbed", 0, None), ("dubbed from real clips", 50, clips)):
        night = dub_night(real.path, seed=seed + offset, beats_s=beats_s, clips=material)
        frames = extract_frames(as_recording(night.sensors), choice)
        yield kind, frames
        if real.has_belt and not material:
            yield "dubbed, sound alone", replace(frames, bend=None)


def _sleeper(number: int) -> Sequence[ScoredNight]:
    (preset, *traits), seed = _SLEEPERS[number].split(), _SLEEPER_SEED + number
    night = simulate_night(preset=preset, duration_s=3600, seed=seed, traits=traits)
    both, nights = extract_frames(as_recording(night.sensors), BOTH), []
    for frames in (both, replace(both, bend=None), replace(both, sound=None)):
        analysis = analyze_frames(frames, Settings())
        person = f"simulated {seed}"
        nights.append(scored_night(preset, person, analysis, night.events, analysis.time))
    return [x for x in nights if np.isfinite(x.index_per_h)]
