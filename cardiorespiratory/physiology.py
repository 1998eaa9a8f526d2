"""Derive the heartbeats, the respiratory rate, the airflow, the effort and the breaths of a night.

This is the middle of the method of Kaniusas et al., called the paper in this package. It starts
from the time-based characteristics (the paper's section 2, here `frames`) and covers the heart rate
and the respiratory rate (3.1) and the classes of breaths (3.2). The `apnea` package then finds the
apneas in the result (3.3). The quality checks and the estimate of airflow are not in the paper.
"""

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
from cardiorespiratory.frames.extraction import FRAMES_PER_TICK, Frames, at_frames, at_seconds
from cardiorespiratory.heart.rate import Heart, heart_from_sound, merge_heart_channels
from cardiorespiratory.heart.settings import HeartSettings
from cardiorespiratory.numerics.series import Mask
from cardiorespiratory.quality.assessment import assess_quality, check_samples
from cardiorespiratory.quality.reasons import Quality, QualitySettings, Reason
from cardiorespiratory.quality.wearer import find_unworn

_OVER_HEART_S_PER_BEAT = 6.0
"""The microphone is taken to lie over the heart if, on average, the sound gives a beat more often
than this. Chosen by hand during development."""


@dataclass(frozen=True)
class Physiology:
    """The heart's activity and the breathing in one recording, from which events are detected."""

    frames: Frames
    """The characteristics of the sound and the bending signal, every 64 ms."""
    quality: Quality
    """Where each channel can be used."""
    only_room: Mask
    """The frames with sound, but with no sign that anybody wore the sensor. They are unusable."""
    heart: Heart
    """The beats, and the heart rate (the paper's f_C) each second."""
    respiration: RespiratoryRate
    """The respiratory rate (the paper's f_R) each second."""
    ventilation: Ventilation
    """The airflow and the breathing effort, every 256 ms."""
    breaths: Breaths
    """Each breath with its class (the paper's breathing events)."""


@dataclass(frozen=True)
class PhysiologySettings:
    """The settings of `derive_physiology`. Each field is one table of the settings file."""

    quality: QualitySettings = field(default_factory=QualitySettings)
    heart: HeartSettings = field(default_factory=HeartSettings)
    respiration: RespirationSettings = field(default_factory=RespirationSettings)
    breaths: BreathSettings = field(default_factory=BreathSettings)


def derive_physiology(frames: Frames, settings: PhysiologySettings) -> Physiology:
    """Derive the signal quality, the heartbeats and the breathing from a recording's frames.

    Either channel may be missing. What the remaining one cannot show is NaN.
    """
    # Rounding keeps a floating-point error in the duration from adding a second.
    times_s = np.arange(np.ceil(round(frames.duration_s, 6)), dtype=np.float64)

    # 1. Find the heartbeats in the sound, outside dropouts and clipping.
    sample_quality = check_samples(frames)
    heart = heart_from_sound(frames.sound, sample_quality.sound, times_s, settings.heart)

    # 2. Mark detached sensors, which the beats help to find, and disturbances.
    quality = assess_quality(frames, sample_quality, heart.beats, settings.quality)

    # 3. Drop the beats where the sound is lost, and fill long gaps from the bending signal's pulse.
    clean_bend = quality.bend_reasons == Reason.GOOD
    heart = merge_heart_channels(heart, quality.sound, frames.bend, clean_bend, settings.heart)

    # Where neither the heart nor the chest shows a wearer, the sound is that of the room.
    has_chest = at_seconds(quality.bend, len(times_s)) if frames.bend else None
    unworn = find_unworn(heart.bpm, has_chest)
    only_room = quality.sound & at_frames(unworn, len(quality.sound))
    quality = quality.with_sound_reason(Reason.SENSOR_OFF, only_room)

    # 4. Separate the breath sound from the heart sounds, and estimate the respiratory rate.
    bands_db = band_levels_db(frames.sound, quality.sound, heart.beats) if frames.sound else None
    rate = estimate_respiratory_rate(frames, bands_db, quality, times_s, settings.respiration)

    # 5. Estimate the airflow from the sound, and the effort from the bending signal.
    beats_in_sound = int((heart.beats.sources == "sound").sum())
    over_heart = beats_in_sound > frames.duration_s / _OVER_HEART_S_PER_BEAT
    ventilation = measure_ventilation(
        frames, bands_db, quality, rate, settings.breaths, over_heart=over_heart
    )

    # 6. Where that step found no audible breathing, mark the sound and withdraw its rate.
    inaudible = np.repeat(ventilation.inaudible, FRAMES_PER_TICK)[: len(quality.sound)]
    quality = quality.with_sound_reason(Reason.INAUDIBLE, inaudible)
    rate = rate.where_audible(at_seconds(~inaudible, len(times_s)))

    # 7. Cut the breathing into cycles, and classify each as BH, NB, NS or OS.
    cycles = find_cycles(ventilation, rate.per_min, settings.breaths)
    breaths = classify_breaths(cycles, frames.sound, ventilation, settings.breaths)

    return Physiology(
        frames=frames,
        quality=quality,
        only_room=only_room,
        heart=heart,
        respiration=rate,
        ventilation=ventilation,
        breaths=breaths,
    )
