"""Figures on real scorings: reading them, finding their clock, and acting them out."""

import csv
import json
import math
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from apnea.psg.alignment import align
from apnea.psg.reading import read_scoring
from apnea.psg.scoring import Scoring
from apnea.typing.rules import TYPES
from bench.figure import Figure
from bench.process import run_chestspot
from bench.scripted import scripted_night
from bench.simulator.files import write_night
from bench.simulator.recording import as_recording
from bench.validation.data import BOTH, analysed, read_table

SCRIPT_SEED = 800
"""Scoring number n is acted out with this seed plus n. None of these was used in tuning."""

_CLOCK_NIGHTS = {"12 an hour": "00001428", "75 an hour": "00001112"}
_CLOCK_ERRORS_S = (-585.0, -137.3, 61.8, 420.5)
_DRIFTS = (0.0, 1e-4)
_NIGHTS_ON_DISK = 4


def reading_figures(data: Path) -> Iterator[Figure]:
    rows = read_table(data / "scorings/truth.csv", "file")
    exact = sum(_is_exact(read_scoring(data / "scorings" / row["file"]), row) for row in rows)
    yield Figure(f"Scorings read exactly, of {len(rows)}", "real", exact, low=len(rows))


def _is_exact(scoring: Scoring, truth: dict[str, str]) -> bool:
    counts, events = Counter(e.type for e in scoring.events), scoring.counted(reras=False)
    read = {
        **{kind: counts[kind] for kind in TYPES},
        "sleep_time_min": scoring.hypnogram and round(scoring.hypnogram.sleep_s / 60, 1),
        "first_onset_s": round(events[0].onset_s, 3) if events else None,
        "first_duration_s": round(events[0].duration_s or 0, 3) if events else None,
    }
    return all(value == float(truth[name]) for name, value in read.items() if truth[name])


def clock_figures(data: Path) -> Iterator[Figure]:
    for seed, (density, name) in enumerate(_CLOCK_NIGHTS.items(), start=SCRIPT_SEED + 50):
        whole = read_scoring(data / f"scorings/rml/{name}-100507.rml")
        for span, from_s, duration_s in (("whole night", 0, None), ("two hours", 7200, 7200)):
            night = scripted_night(whole.mapped(-from_s), seed=seed, duration_s=duration_s)
            found = analysed(as_recording(night.sensors), BOTH).events
            errors_s = []
            for error_s in _CLOCK_ERRORS_S:
                for drift in _DRIFTS:
                    wrong = replace(whole.mapped(error_s, 1 + drift), start=whole.start)
                    placed = align(wrong, found, night.start, night.sensors.duration_s)
                    true_s = error_s + from_s * drift
                    errors_s.append(
                        math.inf if placed.offset_s is None else abs(placed.offset_s - true_s)
                    )
            name = f"Worst error of the clock, s, {density}, {span}"
            yield Figure(name, "simulated", max(errors_s), high=2)


def scripted_figures(data: Path, *, every: int = 1) -> Iterator[Figure]:
    """Through `chestspot cohort`, a few nights at a time: all of them would fill 7 GB."""
    rows = read_table(data / "scorings/truth.csv", "file")
    paths = [(data / "scorings" / r["file"]).absolute() for r in rows if r["file"].endswith(".rml")]
    numbered = list(enumerate(paths))[::every]
    nights: list[dict[str, str]] = []
    for first in range(0, len(numbered), _NIGHTS_ON_DISK):
        with tempfile.TemporaryDirectory(prefix="chestspot-") as folder:
            table = []
            for number, path in numbered[first : first + _NIGHTS_ON_DISK]:
                night = scripted_night(read_scoring(path), seed=SCRIPT_SEED + number)
                recording, *_ = write_night(night, Path(folder, f"{number}.edf"))
                table.append({"id": str(number), "recording": str(recording), "psg": str(path)})
            _cohort(table, Path(folder))
            nights += read_table(Path(folder, "nights.csv"), "id")
    with tempfile.TemporaryDirectory(prefix="chestspot-") as folder:
        ready = [{name: night[name] for name in ("id", "rdi", "psg_rdi")} for night in nights]
        summary = _cohort(ready, Path(folder))
    matched, found, scored = (
        sum(int(night[name] or 0) for night in nights)
        for name in ("matched", "our_events", "psg_events")
    )
    yield Figure("Scripted nights that failed", "simulated", summary["n_failed"], high=0)
    yield Figure(f"ICC(A,1) of {summary['n']} scripted nights", "simulated", summary["icc"], 0.98)
    yield Figure("Their bias, per hour", "simulated", summary["bias_per_h"])
    yield Figure("Their event F1", "simulated", 2 * matched / (found + scored))


def _cohort(rows: list[dict[str, str]], folder: Path) -> dict[str, Any]:
    with (folder / "table.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    run = run_chestspot("cohort", folder / "table.csv", "--out", folder, "--jobs", 2, "--json")
    return json.loads(run.output)
