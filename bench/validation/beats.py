"""Figures on the real beat times of whole nights, dubbed with real heart sounds and snoring."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from acquisition.recording import Floats
from apnea.analysis import Analysis, Models, analyze_frames
from apnea.refitting.cvhr_model import CvhrNight, fit_cvhr_model
from apnea.screening.cvhr import Cvhr, CvhrModel
from apnea.screening.cvhr_features import Minutes, measure_minutes
from apnea.screening.result import LIMIT_PER_H
from apnea.settings import Settings
from bench.figure import Figure
from bench.simulator.clips import Clips
from bench.simulator.dub import dub_heart
from bench.simulator.night import Night
from bench.simulator.real_beats import read_beats
from bench.simulator.recording import as_recording
from bench.validation.data import SOUND, percent, read_table, side_by_side
from cardiorespiratory.frames.extraction import extract_frames
from cardiorespiratory.heart.beats import Beats

_SEED = 800


def minutes_of(times_s: Floats) -> Minutes:
    """Measure the features of CVHR in each minute of an ECG's beats."""
    unknown = np.full(len(times_s), np.nan)
    beats = Beats(times_s, unknown, unknown, np.full(len(times_s), "sound"))
    return measure_minutes(beats, times_s[-1])


@cache
def ecg_nights(data: Path) -> list[tuple[Floats, CvhrNight]]:
    nights = []
    for row in read_table(data / "beats/truth.csv", "file", "person", "ahi_per_h"):
        times_s = read_beats(data / "beats" / row["file"])
        minutes = minutes_of(times_s)
        apneic = np.array([label == "A" for label in row["minutes"]], bool)[: len(minutes.fixed)]
        nights.append((times_s, CvhrNight(row["person"], float(row["ahi_per_h"]), minutes, apneic)))
    return nights


@cache
def cvhr_model_without(data: Path, person: str) -> CvhrModel:
    return fit_cvhr_model([night for _, night in ecg_nights(data) if night.person != person])


@dataclass(frozen=True)
class _Dub:
    beats_s: Floats
    seed: int
    clips: Clips
    model: CvhrModel
    traits: tuple[str, ...] = ()

    def analysed(self) -> tuple[Night, Analysis]:
        night = dub_heart(self.beats_s, seed=self.seed, clips=self.clips, traits=self.traits)
        frames = extract_frames(as_recording(night.sensors), SOUND)
        return night, analyze_frames(frames, Settings(), models=Models(cvhr_model=self.model))


def beat_figures(data: Path, *, every: int = 1) -> Iterator[Figure]:
    """By sound alone. No rate, and a minute that is not judged, count as a miss."""
    numbers = range(0, len(ecg_nights(data)), every)
    nights = [ecg_nights(data)[number][1] for number in numbers]
    ours, paper, found = zip(*side_by_side(_listen, (_dub(data, n) for n in numbers)), strict=True)
    name = "Heart rate within 5 bpm at real beat times, % of seconds"
    yield Figure(name, "dubbed", float(np.mean(ours)), low=97, paper=float(np.mean(paper)))
    yield Figure(f"{name}, worst night", "dubbed", min(ours), paper=min(paper))
    right: list[bool] = []
    for night, cvhr in zip(nights, found, strict=True):
        probability = cvhr.probability[: len(night.apneic)]
        right += np.where(
            night.apneic[: len(probability)], probability > 0.5, probability <= 0.5
        ).tolist()
    yield Figure("Heart's pattern: minutes right, %", "dubbed", percent(right), low=82)
    flags = [(n.index_per_h, bool(p.suggests_apnea)) for n, p in zip(nights, found, strict=True)]
    ill = percent([flagged for index, flagged in flags if index >= LIMIT_PER_H])
    yield Figure("Heart's pattern: % of nights at 15 or more flagged", "dubbed", ill, low=85)
    healthy = [flagged for index, flagged in flags if index < 5]
    name = f"Heart's pattern: healthy nights flagged, of {len(healthy)}"
    yield Figure(name, "dubbed", sum(healthy), high=1)


def inaudible_figures(data: Path, *, every: int = 1) -> Iterator[Figure]:
    """One whole night for each heart clip, at real beat times and without any breath sound."""
    nights, rows = ecg_nights(data), read_table(data / "heart/truth.csv", "file")
    dubs = []
    for number in range(0, len(rows), every):
        beats_s, night = nights[number % len(nights)]
        clips = Clips(heart=data / "heart" / rows[number]["file"])
        model = cvhr_model_without(data, night.person)
        dubs.append(_Dub(beats_s, _SEED + number, clips, model, ("unheard-breath",)))
    indices, rates = zip(*side_by_side(_invented, dubs), strict=True)
    name = f"of {len(dubs)} with heart sounds alone"
    yield Figure(f"Nights with an RDI, {name}", "dubbed", sum(indices), high=0)
    yield Figure(f"Nights with a respiratory rate, {name}", "dubbed", sum(rates), high=0)


def _dub(data: Path, number: int) -> _Dub:
    beats_s, night = ecg_nights(data)[number]
    rows = read_table(data / "heart/truth.csv", "file", "heart_rate_bpm")
    hearts = [row["file"] for row in rows if float(row["heart_rate_bpm"]) < 100]
    heart, model = (
        data / "heart" / hearts[7 * number % len(hearts)],
        cvhr_model_without(data, night.person),
    )
    snores = sorted(data.glob("bedroom/snoring_*"))
    return _Dub(beats_s, _SEED + number, Clips(heart, snore=snores[number % len(snores)]), model)


def _listen(dub: _Dub) -> tuple[float, float, Cvhr]:
    night, analysis = dub.analysed()
    heart, true_bpm = analysis.physiology.heart, night.heart_rate_bpm()
    ours, paper = (100 * np.mean(np.abs(x - true_bpm) <= 5) for x in (heart.bpm, heart.fft_bpm))
    return float(ours), float(paper), analysis.evidence.cvhr


def _invented(dub: _Dub) -> tuple[bool, bool]:
    analysis = dub.analysed()[1]
    rate = bool(np.isfinite(analysis.physiology.respiration.per_min).any())
    return analysis.score.rdi_per_h is not None, rate
