"""Run the stages of this package in order."""

from dataclasses import dataclass

import numpy as np

from cardiorespiratory.breath_classes import Breaths, classify_breaths
from cardiorespiratory.breaths import find_cycles
from cardiorespiratory.frames import Frames
from cardiorespiratory.heart_rate import HeartRate, HeartSettings, estimate_heart_rate
from cardiorespiratory.quality import Quality, assess_quality
from cardiorespiratory.respiratory_rate import (
    RespirationSettings,
    RespiratoryRate,
    estimate_respiratory_rate,
)
from cardiorespiratory.ventilation import BreathSettings, Ventilation, measure_ventilation


@dataclass(frozen=True)
class Physiology:
    """What the body did during a recording."""

    frames: Frames
    quality: Quality
    heart: HeartRate
    respiration: RespiratoryRate
    ventilation: Ventilation
    breaths: Breaths


def derive_physiology(
    frames: Frames, heart: HeartSettings, respiration: RespirationSettings, breaths: BreathSettings
) -> Physiology:
    times_s = np.arange(np.ceil(round(frames.duration_s, 6)), dtype=np.float64)
    quality = assess_quality(frames)
    heart_rate = estimate_heart_rate(frames.sound, quality.sound, times_s, heart)
    rate = estimate_respiratory_rate(frames, quality, times_s, respiration)
    ventilation = measure_ventilation(frames, quality, rate.per_min, breaths)
    cycles = find_cycles(ventilation, rate.per_min, breaths)
    classed = classify_breaths(cycles, frames.sound, ventilation, breaths)
    return Physiology(frames, quality, heart_rate, rate, ventilation, classed)
