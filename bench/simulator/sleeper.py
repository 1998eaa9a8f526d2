"""The traits in which simulated sleepers differ."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Sleeper:
    """Sound levels are in dB over this sleeper's ordinary breath unless stated."""

    breath_s: float
    inspiration_share: float
    breath_variation: float
    """Standard deviation of the log size of a breath."""
    heart_bpm: float
    sinus_arrhythmia: float
    """Relative swing of the heart rate with each breath."""
    heart_response: float
    """Relative rise of the heart rate after an event; the dip within it is half that."""
    first_sound_hz: float
    second_sound_db: float
    """S2 over S1."""
    breath_db: float
    """Breath sound over its level in the median real recording."""
    expiration_db: float
    noise_db: float
    """Background over its level in the median real recording."""
    flow_exponent: float
    """Sound amplitude grows as airflow to this power."""
    snoring_share: float
    """Share of the night in bouts of snoring."""
    snore_db: float
    snore_hz: float
    pulse_db: float
    """The heart's swing in the bending signal over that of a breath."""


def draw_sleeper(rng: np.random.Generator) -> Sleeper:
    return Sleeper(
        breath_s=60 / rng.uniform(11, 19),
        inspiration_share=rng.uniform(0.36, 0.44),
        breath_variation=rng.uniform(0.07, 0.15),
        heart_bpm=rng.uniform(52, 82),
        sinus_arrhythmia=rng.uniform(0.01, 0.05),
        heart_response=rng.uniform(0.08, 0.25),
        first_sound_hz=rng.uniform(32, 52),
        second_sound_db=rng.uniform(-8, 1),
        breath_db=rng.uniform(-3, 4),
        expiration_db=rng.uniform(-8, -2),
        noise_db=rng.uniform(-3, 2),
        flow_exponent=rng.uniform(1.5, 2.0),
        snoring_share=rng.uniform(0.15, 0.7) if rng.random() < 0.75 else 0.0,
        snore_db=rng.uniform(10, 17),
        snore_hz=rng.uniform(40, 120),
        pulse_db=rng.uniform(-28, -12),
    )
