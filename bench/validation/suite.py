"""All groups of figures, in the order of docs/accuracy.md."""

from collections.abc import Callable, Iterator
from pathlib import Path

from bench.figure import Figure
from bench.validation import clips, faults, nights, scorings, simulated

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
}
