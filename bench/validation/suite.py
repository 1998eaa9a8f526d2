"""All groups of figures, in the order of docs/accuracy.md."""

from collections.abc import Callable, Iterator
from pathlib import Path

from bench.figure import Figure
from bench.validation import (
    beats,
    clips,
    companion_cohorts,
    companions,
    faults,
    nights,
    pauses,
    scorings,
    simulated,
)

GROUPS: dict[str, Callable[[Path], Iterator[Figure]]] = {
    "verdicts": nights.screening_figures,
    "belts": lambda data: nights.night_figures(data, "belt"),
    "dubbed": lambda data: nights.night_figures(data, "dubbed"),
    "oximeter": nights.oximeter_figures,
    "abdomen": lambda data: nights.night_figures(data, "abdomen"),
    "dubbed-clips": lambda data: nights.night_figures(data, "dubbed from real clips"),
    "dubbed-sound": lambda data: nights.night_figures(data, "dubbed, sound alone"),
    "beats": beats.beat_figures,
    "heart": clips.heart_figures,
    "breath": clips.breath_figures,
    "snoring": clips.snoring_figures,
    "lungs": clips.lung_figures,
    "pauses": pauses.pause_figures,
    "unheard": beats.inaudible_figures,
    "sensor-off": faults.sensor_off_figures,
    "noises": faults.noise_figures,
    "sleepers": lambda data: simulated.sleeper_figures(),
    "shallow": lambda data: simulated.shallow_figures(),
    "types": simulated.type_figures,
    "scorings": scorings.reading_figures,
    "clock": scorings.clock_figures,
    "scripted": scorings.scripted_figures,
    "snore-bands": companions.snore_band_figures,
    "episodes": companions.episode_figures,
    "post-apnea": lambda data: companion_cohorts.post_apnea_figures(),
    "snore-epochs": companions.snore_epoch_figures,
    "obstruction": lambda data: companion_cohorts.obstruction_figures(),
    "phases": companions.phase_figures,
    "directions": lambda data: companion_cohorts.direction_figures(),
}
