"""Run the stages of this package in order."""

from dataclasses import dataclass, field

import numpy as np

from cardiorespiratory.breathing.classes import Breaths, classify_breaths
from cardiorespiratory.breathing.cycles import find_cycles
from cardiorespiratory.breathing.rate import (
    RespirationSettings,
    RespiratoryRate,
    estimate_respiratory_rate,
)
from cardiorespiratory.breathing.ventilation import BreathSettings, Ventilation, measure_ventilation
from cardiorespiratory.frames.extraction import Frames
from cardiorespiratory.heart.rate import HeartRate, HeartSettings, estimate_heart_rate
from cardiorespiratory.quality.assessment import assess_quality, check_samples
from cardiorespiratory.quality.reasons import Quality, QualitySettings


@dataclass(frozen=True)
class Physiology:
    """What the body did during a recording."""

    frames: Frames
    quality: Quality
    heart: HeartRate
    respiration: RespiratoryRate
    ventilation: Ventilation
    breaths: Breaths


@dataclass(frozen=True)
class PhysiologySettings:
    quality: QualitySettings = field(default_factory=QualitySettings)
    heart: HeartSettings = field(default_factory=HeartSettings)
    respiration: RespirationSettings = field(default_factory=RespirationSettings)
    breaths: BreathSettings = field(default_factory=BreathSettings)


def derive_physiology(frames: Frames, settings: PhysiologySettings) -> Physiology:
    times_s = np.arange(np.ceil(round(frames.duration_s, 6)), dtype=np.float64)
    samples = check_samples(frames)
    heart = estimate_heart_rate(frames.sound, samples.sound, times_s, settings.heart)
    quality = assess_quality(frames, samples, heart.score, settings.quality)
    rate = estimate_respiratory_rate(frames, quality, times_s, settings.respiration)
    ventilation = measure_ventilation(frames, quality, rate.per_min, settings.breaths)
    cycles = find_cycles(ventilation, rate.per_min, settings.breaths)
    breaths = classify_breaths(cycles, frames.sound, ventilation, settings.breaths)
    return Physiology(frames, quality, heart.only_where(quality.sound), rate, ventilation, breaths)
