"""Write a night as an EDF with its truth beside it."""

import csv
import json
from collections.abc import Callable, Iterator
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.formats.edf.writer import write_edf
from acquisition.recording import Floats
from bench.simulator.clips import RATE_HZ
from bench.simulator.night import Night, ScriptedNight
from bench.simulator.recording import as_recording
from bench.simulator.truth import (
    TRUTH_FORMAT_VERSION,
    ScriptedTruth,
    StoredEvent,
    StoredTurn,
    Truth,
)


def night_files(path: Path) -> tuple[Path, Path, Path]:
    """The recording, its true events, and the rest of its truth."""
    return path, path.with_suffix(".truth.csv"), path.with_suffix(".truth.json")


def write_night(
    night: Night, path: Path, *, progress: Callable[[float], None] | None = None
) -> list[Path]:
    """Write all of the night's files or none, and list them. Existing files are refused."""
    if path.suffix.lower() != ".edf":
        raise ChestspotError(f"{path} does not end in .edf. Give the name of an EDF file to write.")
    _, events_path, truth_path = night_files(path)
    for file in night_files(path):
        if file.exists():
            raise ChestspotError(f"{file} exists and is not overwritten. Choose another name.")
    path.parent.mkdir(parents=True, exist_ok=True)
    written = []
    try:
        with path.open("xb") as edf:
            written.append(path)
            write_edf(
                edf,
                night.sensors.channels,
                _reported_blocks(night, progress),
                rate_hz=RATE_HZ,
                duration_s=night.sensors.duration_s,
                start=night.start,
                equipment=f"chestspot_{night.provenance['evidence']}",
            )
        if isinstance(night, ScriptedNight):
            with events_path.open("x", encoding="utf-8", newline="") as table:
                written.append(events_path)
                rows = [(event.onset_s, event.duration_s, event.type) for event in night.events]
                csv.writer(table).writerows([("onset_s", "duration_s", "type"), *rows])
        with truth_path.open("x", encoding="utf-8") as document:
            written.append(truth_path)
            json.dump(_truth(night), document)
    except BaseException:
        for file in written:
            file.unlink()
        raise
    return written


def _reported_blocks(
    night: Night, progress: Callable[[float], None] | None
) -> Iterator[list[Floats]]:
    done_s = 0.0
    for block in as_recording(night.sensors).blocks(range(len(night.sensors.channels))):
        yield block
        done_s += len(block[0]) / RATE_HZ
        if progress:
            progress(done_s / night.sensors.duration_s)


def _truth(night: Night) -> Truth:
    """Build NAME.truth.json: the heartbeats, and for a scripted night its events and breaths."""
    truth: Truth = {
        "format_version": TRUTH_FORMAT_VERSION,
        **night.provenance,
        "duration_s": night.sensors.duration_s,
        "heart_rate_bpm": night.heart_rate_bpm().round(1).tolist(),
        "beats_s": night.body.beats_s.round(3).tolist(),
    }
    if not isinstance(night, ScriptedNight):
        return truth
    scripted: ScriptedTruth = {
        **truth,
        "rdi_per_h": night.rdi_per_h,
        "events": [
            StoredEvent(
                onset_s=event.onset_s,
                duration_s=event.duration_s,
                type=event.type,
                airflow=event.airflow,
                effort=event.effort,
            )
            for event in night.events
        ],
        "turns": [
            StoredTurn(
                onset_s=turn.onset_s,
                duration_s=turn.duration_s,
                sound_gain=turn.sound_gain,
                bend_gain=turn.bend_gain,
            )
            for turn in night.script.turns
        ],
        "sighs_s": [round(breath.onset_s, 2) for breath in night.breaths if breath.sigh],
        "breaths": [
            {"onset_s": round(b.onset_s, 2), "duration_s": round(b.duration_s, 2), "class": b.kind}
            for b in night.breaths
        ],
    }
    return scripted
