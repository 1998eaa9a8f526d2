"""Run the quality checks of both channels and give each frame its `Reason`.

There are two passes, with the search for heartbeats between them. That search must skip dropouts
and clipping (`check_samples`), and the check for a detached microphone needs the beats
(`assess_quality`).
"""

import numpy as np

from cardiorespiratory.frames.extraction import Frames, frame_count
from cardiorespiratory.heart.beats import Beats
from cardiorespiratory.numerics.cores import in_threads
from cardiorespiratory.numerics.series import Mask
from cardiorespiratory.quality.bend_contact import find_bend_sensor_off
from cardiorespiratory.quality.disturbances import find_body_movement, find_foreign_sounds
from cardiorespiratory.quality.reasons import Quality, QualitySettings, Reason, highest_reasons
from cardiorespiratory.quality.samples import FLAT_BEND_S, FLAT_SOUND_S, find_sample_faults
from cardiorespiratory.quality.sound_contact import find_microphone_off


def check_samples(frames: Frames) -> Quality:
    """Mark the dropouts and the clipping of each channel, and a missing channel as ABSENT."""
    size = frame_count(frames.duration_s)
    sound_reasons = bend_reasons = np.full(size, Reason.ABSENT, np.uint8)
    if frames.sound:
        faults = find_sample_faults(frames.sound.extremes, FLAT_SOUND_S)
        sound_reasons = highest_reasons(size, faults)
    if frames.bend:
        faults = find_sample_faults(frames.bend.extremes, FLAT_BEND_S)
        bend_reasons = highest_reasons(size, faults)
    return Quality(sound_reasons, bend_reasons)


def assess_quality(
    frames: Frames, sample_quality: Quality, beats: Beats, settings: QualitySettings
) -> Quality:
    """Add detached sensors and disturbances to `sample_quality`, the result of `check_samples`.

    Body movement found in the bending signal marks the sound too.
    """
    size = len(sample_quality.sound)
    sound, bend = frames.sound, frames.bend
    microphone_off = np.zeros(size, bool)
    if sound and sample_quality.sound.any():
        microphone_off = find_microphone_off(sound, sample_quality.sound, beats, settings)
    sound_present = sample_quality.sound & ~microphone_off

    def mark_sound() -> dict[Reason, Mask]:
        """Mark what covers the breath sound."""
        if not sound or not sample_quality.sound.any():
            return {}
        return find_foreign_sounds(sound, sound_present, settings)

    def mark_bend() -> dict[Reason, Mask]:
        """Mark where the bending sensor is off, and where the body moves."""
        if not bend or not sample_quality.bend.any():
            return {}
        off = find_bend_sensor_off(bend, sample_quality.bend, sound_present)
        moving = find_body_movement(bend, sample_quality.bend & ~off, settings)
        return {Reason.SENSOR_OFF: off, Reason.MOVEMENT: moving}

    sound_marks, bend_marks = in_threads([mark_sound, mark_bend])
    sound_marks[Reason.SENSOR_OFF] = microphone_off
    if bend_marks:
        rubbing = sound_marks.get(Reason.MOVEMENT, False)
        sound_marks[Reason.MOVEMENT] = bend_marks[Reason.MOVEMENT] | rubbing
    return Quality(
        sound_reasons=np.maximum(sample_quality.sound_reasons, highest_reasons(size, sound_marks)),
        bend_reasons=np.maximum(sample_quality.bend_reasons, highest_reasons(size, bend_marks)),
    )
