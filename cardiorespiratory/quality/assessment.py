"""Run the quality checks of both channels and give each frame its `Reason`.

There are two passes, with the search for heartbeats between them. That search must skip dropouts
and clipping (`check_samples`), and the check for a detached microphone needs the beats
(`assess_quality`).
"""

import numpy as np

from cardiorespiratory.frames.extraction import Frames, frame_count
from cardiorespiratory.heart.beats import Beats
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
    return Quality(sound_reasons, bend_reasons, bend_has_pulse=False)


def assess_quality(
    frames: Frames, sample_quality: Quality, beats: Beats, settings: QualitySettings
) -> Quality:
    """Add detached sensors and disturbances to `sample_quality`, the result of `check_samples`.

    Body movement found in the bending signal marks the sound too.
    """
    size = len(sample_quality.sound)
    sound_marks, bend_marks, has_pulse = {}, {}, False
    sound_present = sample_quality.sound
    if frames.sound and sound_present.any():
        off = find_microphone_off(frames.sound, sound_present, beats, settings)
        sound_present = sound_present & ~off
        sound_marks = find_foreign_sounds(frames.sound, sound_present, settings)
        sound_marks[Reason.SENSOR_OFF] = off
    if frames.bend and sample_quality.bend.any():
        off, has_pulse = find_bend_sensor_off(frames.bend, sample_quality.bend, sound_present)
        moving = find_body_movement(frames.bend, sample_quality.bend & ~off, settings)
        bend_marks = {Reason.SENSOR_OFF: off, Reason.MOVEMENT: moving}
        sound_marks[Reason.MOVEMENT] = moving | sound_marks.get(Reason.MOVEMENT, False)
    return Quality(
        sound_reasons=np.maximum(sample_quality.sound_reasons, highest_reasons(size, sound_marks)),
        bend_reasons=np.maximum(sample_quality.bend_reasons, highest_reasons(size, bend_marks)),
        bend_has_pulse=has_pulse,
    )
