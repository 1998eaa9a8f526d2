"""Run the stages of this package in order."""

from dataclasses import dataclass, field

import numpy as np

from cardiorespiratory.breathing.bands import band_levels_db
from cardiorespiratory.breathing.classes import Breaths, classify_breaths
from cardiorespiratory.breathing.cycles import find_cycles
from cardiorespiratory.breathing.rate import (
    RespirationSettings,
    RespiratoryRate,
    estimate_respiratory_rate,
)
from cardiorespiratory.breathing.ventilation import BreathSettings, Ventilation, measure_ventilation
from cardiorespiratory.frames.extraction import FRAMES_PER_TICK, Frames, at_seconds
from cardiorespiratory.heart.rate import Heart, completed, hear_heart
from cardiorespiratory.heart.settings import HeartSettings
from cardiorespiratory.quality.assessment import assess_quality, check_samples
from cardiorespiratory.quality.reasons import Quality, QualitySettings, Reason


@dataclass(frozen=True)
class Physiology:
    """What the body did during a recording."""

    frames: Frames
    quality: Quality
    heart: Heart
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
    heart = hear_heart(frames.sound, samples.sound, times_s, settings.heart)
    quality = assess_quality(frames, samples, heart.beats, settings.quality)
    felt = (quality.bend_reasons == Reason.GOOD) & quality.bend_has_pulse
    heart = completed(heart, quality.sound, frames.bend, felt, settings.heart)
    bands_db = band_levels_db(frames.sound, quality.sound, heart.beats) if frames.sound else None
    rate = estimate_respiratory_rate(frames, bands_db, quality, times_s, settings.respiration)
    over_heart = bool((heart.beats.sources == "sound").sum() > frames.duration_s / 6)
    ventilation = measure_ventilation(
        frames, bands_db, quality, rate, settings.breaths, over_heart=over_heart
    )
    unheard = np.repeat(ventilation.inaudible, FRAMES_PER_TICK)[: len(quality.sound)]
    quality = quality.with_inaudible(unheard)
    rate = rate.where_audible(at_seconds(~unheard, len(times_s)))
    cycles = find_cycles(ventilation, rate.per_min, settings.breaths)
    breaths = classify_breaths(cycles, frames.sound, ventilation, settings.breaths)
    return Physiology(frames, quality, heart, rate, ventilation, breaths)
