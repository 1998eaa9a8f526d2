"""Simulate a night, and write it as an EDF with its truth beside it."""

import csv
import json
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from acquisition.edf_writer import write_edf
from acquisition.errors import ChestspotError
from acquisition.recording import Floats
from bench.simulator.body import Body, build_body
from bench.simulator.breathing import TrueBreath, draw_breaths
from bench.simulator.recording import as_recording
from bench.simulator.script import PRESETS, Script, draw_script
from bench.simulator.sensors import CHANNELS, RATE_HZ, Sensors
from bench.simulator.sleeper import Sleeper, draw_sleeper

TRUTH_FORMAT_VERSION = 1
START = datetime(2025, 1, 1, 23)
DURATION_LIMITS_S = (10, 96 * 3600)


@dataclass(frozen=True)
class Night:
    """A simulated night, ready to be rendered."""

    preset: str
    seed: int
    sleeper: Sleeper
    script: Script
    breaths: list[TrueBreath]
    body: Body
    sensors: Sensors

    @property
    def rdi_per_h(self) -> float:
        return len(self.script.events) * 3600 / self.script.duration_s

    def heart_rate_bpm(self) -> Floats:
        """Each second: the beats in the four seconds around it."""
        seconds = np.arange(self.script.duration_s)
        beats_s = self.body.beats_s
        edges_s = np.clip([seconds - 2, seconds + 2], beats_s[0], beats_s[-1])
        before, after = np.interp(edges_s, beats_s, np.arange(len(beats_s)))
        return 60 * (after - before) / (edges_s[1] - edges_s[0])


def simulate_night(*, preset: str, duration_s: int, seed: int) -> Night:
    """The seed alone fixes the sleeper; with the preset and duration it fixes the night."""
    if preset not in PRESETS:
        raise ChestspotError(f"There is no preset {preset!r}. Choose from: {', '.join(PRESETS)}.")
    if not DURATION_LIMITS_S[0] <= duration_s <= DURATION_LIMITS_S[1]:
        raise ChestspotError(f"A night of {duration_s} s cannot be simulated. Ask for 10s to 96h.")
    rng = np.random.default_rng(seed)
    sleeper = draw_sleeper(rng)
    script = draw_script(PRESETS[preset], sleeper, duration_s, rng)
    breaths = draw_breaths(script, sleeper, rng)
    body = build_body(script, breaths, sleeper, rng)
    return Night(preset, seed, sleeper, script, breaths, body, Sensors(body, sleeper, rng))


def night_files(path: Path) -> tuple[Path, Path, Path]:
    """The recording, its true events, and the rest of its truth."""
    return path, path.with_suffix(".truth.csv"), path.with_suffix(".truth.json")


def write_night(
    night: Night, path: Path, *, progress: Callable[[float], None] | None = None
) -> None:
    """Write all of `night_files(path)`, or none. Existing files are refused."""
    if path.suffix.lower() != ".edf":
        raise ChestspotError(f"{path} does not end in .edf. Give the name of an EDF file to write.")
    files = night_files(path)
    for file in files:
        if file.exists():
            raise ChestspotError(f"{file} exists and is not overwritten. Choose another name.")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("xb") as edf:
            write_edf(
                edf,
                CHANNELS,
                _reported_blocks(night, progress),
                rate_hz=RATE_HZ,
                duration_s=night.script.duration_s,
                start=START,
                equipment="chestspot_simulator",
            )
        _write_truth(night, *files[1:])
    except BaseException as error:
        if not isinstance(error, FileExistsError):
            for file in files:
                file.unlink(missing_ok=True)
        raise


def _reported_blocks(
    night: Night, progress: Callable[[float], None] | None
) -> Iterator[list[Floats]]:
    done_s = 0.0
    for block in as_recording(night.sensors).blocks([0, 1]):
        yield block
        done_s += len(block[0]) / RATE_HZ
        if progress:
            progress(done_s / night.script.duration_s)


def _write_truth(night: Night, events_path: Path, rest_path: Path) -> None:
    with events_path.open("x", encoding="utf-8", newline="") as file:
        rows = [(event.onset_s, event.duration_s, event.type) for event in night.script.events]
        csv.writer(file).writerows([("onset_s", "duration_s", "type"), *rows])
    truth = {
        "format_version": TRUTH_FORMAT_VERSION,
        "evidence": "simulated",
        "preset": night.preset,
        "seed": night.seed,
        "duration_s": night.script.duration_s,
        "rdi_per_h": night.rdi_per_h,
        "events": [asdict(event) for event in night.script.events],
        "turns": [asdict(turn) for turn in night.script.turns],
        "sighs_s": [round(breath.onset_s, 2) for breath in night.breaths if breath.sigh],
        "breaths": [
            {"onset_s": round(b.onset_s, 2), "duration_s": round(b.duration_s, 2), "class": b.kind}
            for b in night.breaths
        ],
        "heart_rate_bpm": night.heart_rate_bpm().round(1).tolist(),
    }
    with rest_path.open("x", encoding="utf-8") as file:
        json.dump(truth, file)
