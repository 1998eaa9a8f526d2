"""Simulated cohorts for the companion methods, each with the table that its command reads."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soxr

from acquisition.formats.edf.writer import OutputChannel, write_edf
from acquisition.recording import Floats
from bench.simulator.body import TRACE_HZ, build_body, wander
from bench.simulator.breathing import draw_breaths
from bench.simulator.clips import RATE_HZ
from bench.simulator.night import START
from bench.simulator.script import PRESETS, Script, draw_events, draw_script
from bench.simulator.sensors import CHANNELS, Sensors
from bench.simulator.sleeper import draw_sleeper

_PRESSURE = OutputChannel("Pes", "cmH2O", 200.0)
_SWINGS_CMH2O = (15.0, 25.0, 38.0)
_SPELL_S = 40
_BLOCK_S = 10
_HISS_V = 3e-4


@dataclass(frozen=True)
class Snorer:
    script: Script
    sensors: Sensors
    pressure_cmh2o: Floats
    """At TRACE_HZ."""


def simulate_snorer(seed: int, duration_s: int, *, apneas: bool) -> Snorer:
    """Snores all night. The harder the pull, the more wide-band rasp a snore holds.

    That link is the paper's premise, put in by hand. It is no evidence for it.
    """
    rng = np.random.default_rng(seed)
    sleeper = draw_sleeper(rng)
    events = draw_events(PRESETS["severe"], duration_s, rng) if apneas else ()
    script = replace(draw_script(events, sleeper, duration_s, rng), snoring_s=((0, duration_s),))
    body = build_body(script, draw_breaths(script, sleeper, rng), sleeper, rng)
    size = len(body.chest)
    spells = np.concatenate([rng.permutation(_SWINGS_CMH2O) for _ in range(duration_s // 100 + 1)])
    swing_cmh2o = spells[np.arange(size) // (_SPELL_S * TRACE_HZ)] + wander(size, 10, rng)
    if not apneas:
        body = replace(body, rasp=(body.snore * (swing_cmh2o / 45) ** 2).astype(np.float32))
    inward = np.maximum(body.airflow, 0)
    pressure_cmh2o = -5 - swing_cmh2o * np.minimum(inward / 0.7, 1)
    return Snorer(script, Sensors(body, sleeper, rng), pressure_cmh2o)


def write_snorer(snorer: Snorer, path: Path, *, rate_hz: int = RATE_HZ, pressure: bool) -> Path:
    """Above 2 kHz, the sound holds only hiss."""
    with path.open("xb") as file:
        write_edf(
            file,
            (CHANNELS[0], _PRESSURE)[: 1 + pressure],
            _blocks(snorer, rate_hz, pressure),
            rate_hz=rate_hz,
            duration_s=snorer.sensors.duration_s,
            start=START,
            equipment="chestspot_simulated",
        )
    return path


def write_post_apnea_cohort(
    folder: Path, seeds: Iterable[int], duration_s: int, rate_hz: int = RATE_HZ
) -> Path:
    """Each night has a scoring, and an Audacity label file that marks its turns as noise."""
    rows: list[Sequence[object]] = [("subject", "recording", "psg", "labels", "offset")]
    for seed in seeds:
        snorer, name = simulate_snorer(seed, duration_s, apneas=True), f"apneic-{seed}"
        write_snorer(snorer, folder / f"{name}.edf", rate_hz=rate_hz, pressure=False)
        events = [(event.onset_s, event.duration_s, event.type) for event in snorer.script.events]
        _write_rows(folder / f"{name}.csv", [("onset_s", "duration_s", "type"), *events])
        turns = [(t.onset_s, t.onset_s + t.duration_s, "noise") for t in snorer.script.turns]
        labels = _write_rows(folder / f"{name}.txt", turns, "\t").name if turns else ""
        rows.append((name, f"{name}.edf", f"{name}.csv", labels, 0))
    return _write_rows(folder / "post-apnea-study.csv", rows)


def write_obstruction_cohort(
    folder: Path, seeds: Iterable[int], duration_s: int, rate_hz: int = RATE_HZ
) -> Path:
    rows = [("subject", "recording")]
    for seed in seeds:
        snorer, name = simulate_snorer(seed, duration_s, apneas=False), f"snorer-{seed}"
        path = write_snorer(snorer, folder / f"{name}.edf", rate_hz=rate_hz, pressure=True)
        rows.append((name, path.name))
    return _write_rows(folder / "obstruction-study.csv", rows)


def _blocks(snorer: Snorer, rate_hz: int, pressure: bool) -> Iterator[list[Floats]]:
    duration_s, rng = snorer.sensors.duration_s, np.random.default_rng(0)
    trace_s = np.arange(len(snorer.pressure_cmh2o)) / TRACE_HZ
    for start_s in range(0, duration_s, _BLOCK_S):
        end_s = min(start_s + _BLOCK_S, duration_s)
        first_s, size = max(0, start_s - 1), (end_s - start_s) * rate_hz
        sound = snorer.sensors.render(first_s, min(end_s + 1, duration_s))[0]
        if rate_hz != RATE_HZ:
            sound = soxr.resample(sound, RATE_HZ, rate_hz)
            sound += _HISS_V * (2 * rng.random(len(sound), np.float32) - 1)
        block = [sound[(start_s - first_s) * rate_hz :][:size]]
        if pressure:
            times_s = start_s + np.arange(size) / rate_hz
            block.append(np.interp(times_s, trace_s, snorer.pressure_cmh2o))
        yield block


def _write_rows(path: Path, rows: Iterable[Sequence[object]], separator: str = ",") -> Path:
    with path.open("x", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=separator).writerows(rows)
    return path
