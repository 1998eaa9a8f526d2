"""All groups of figures, in the order of docs/accuracy.md."""

from collections.abc import Callable, Iterator
from pathlib import Path

from bench.figure import Figure
from bench.validation import (
    clips,
    companion_cohorts,
    companions,
    faults,
    nights,
    scorings,
    simulated,
)

GROUPS: dict[str, Callable[[Path], Iterator[Figure]]] = {
    "heart": clips.heart_figures,
    "breath": clips.breath_figures,
    "snoring": clips.snoring_figures,
    "belts": nights.belt_figures,
    "abdomen": nights.abdomen_figures,
    "dubbed": nights.dubbed_figures,
    "dubbed-clips": nights.dubbed_clip_figures,
    "sensor-off": faults.sensor_off_figures,
    "noises": faults.noise_figures,
    "sleepers": lambda data: simulated.sleeper_figures(),
    "shallow": lambda data: simulated.shallow_figures(),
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
