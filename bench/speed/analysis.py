"""The speed of `analyze` and `cohort`."""

import math
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from statistics import median

import psutil

from bench.figure import Figure
from bench.process import Run, run_chestspot, run_python
from bench.simulator.files import write_night
from bench.simulator.night import simulate_night
from bench.speed.workbench import Workbench

_COHORT_NIGHTS = 12
_ROUNDS = 5
_PLAIN_BYTES_PER_S = 350_000


def analysis_figures(bench: Workbench) -> Iterator[Figure]:
    """The runs take turns, so that a busy moment weighs on both."""
    rounds = [
        (
            _yardstick("floor", bench),
            _analyze(bench.night, f"plain-{n}"),
            run_chestspot("analyze", bench.night, "--out", bench.folder / f"whole-{n}"),
            _analyze(bench.night, f"signals-{n}", "--signals"),
            run_chestspot("--help"),
        )
        for n in range(_ROUNDS)
    ]
    floors, plain, whole, with_signals, helps = zip(*rounds, strict=True)
    floor_s = median(run.seconds for run in floors)
    yield Figure("The floor, s", "simulated", floor_s)
    for name, runs, most in (("analyze --no-report", plain, 2.5), ("analyze", whole, 4)):
        seconds = median(run.seconds for run in runs)
        yield Figure(f"{name}, s", "simulated", seconds)
        yield Figure(f"{name}, times the floor", "simulated", seconds / floor_s, high=most)
        yield Figure(f"{name}, MB", "simulated", max(run.peak_mb for run in runs), high=300)
    plain_s, signals_s = (median(run.seconds for run in runs) for runs in (plain, with_signals))
    most_s = round(plain_s + 2, 1)
    yield Figure("analyze --no-report --signals, s", "simulated", signals_s, high=most_s)
    yield Figure("--help, s", "simulated", median(run.seconds for run in helps), high=0.4)


def long_figures(bench: Workbench) -> Iterator[Figure]:
    """Eighty hours take 4.6 GB of disk."""
    night = simulate_night(preset="severe", duration_s=10 * bench.duration_s, seed=0)
    path = write_night(night, bench.folder / "long.edf")[0]
    long = _analyze(path, "long")
    path.unlink()
    short_s = median(_analyze(bench.night, f"short-{n}").seconds for n in range(3))
    yield Figure(
        "Ten nights in one file, times as long", "simulated", long.seconds / short_s, high=12
    )
    yield Figure("Ten nights in one file, MB", "simulated", long.peak_mb, high=1000)


def other_figures(bench: Workbench) -> Iterator[Figure]:
    """Each is left out where the machine cannot run it."""
    roomy = psutil.virtual_memory().available > _PLAIN_BYTES_PER_S * bench.duration_s
    for name, title, possible in (
        ("plain", "The paper in plain SciPy", roomy),
        ("biosppy", "BioSPPy, heart rate of the first ten minutes", find_spec("biosppy")),
    ):
        run = _yardstick(name, bench) if possible else None
        yield Figure(f"{title}, s", "simulated", run.seconds if run else math.nan)
        yield Figure(f"{title}, MB", "simulated", run.peak_mb if run else math.nan)


def cohort_figures(bench: Workbench) -> Iterator[Figure]:
    """The same night under twelve ids, each analysed anew."""
    rows = [f"{n},{bench.night.name},{bench.night.stem}.truth.csv" for n in range(_COHORT_NIGHTS)]
    table = bench.folder / "cohort.csv"
    table.write_text("\n".join(["id,recording,psg", *rows, ""]), "utf-8")
    one, two = (
        run_chestspot(
            "cohort", table, "--out", bench.folder / f"jobs-{n}", "--jobs", n, one_core=n == 1
        ).seconds
        for n in (1, 2)
    )
    yield Figure(f"Cohort of {_COHORT_NIGHTS} nights, one job on one core, s", "simulated", one)
    yield Figure("Two jobs, times as fast", "simulated", one / two, low=1.6)


def _analyze(night: Path, out: str, *flags: str) -> Run:
    return run_chestspot("analyze", night, "--out", night.with_name(out), "--no-report", *flags)


def _yardstick(name: str, bench: Workbench) -> Run:
    return run_python("-m", "bench.speed.yardsticks", name, bench.night, one_core=name == "floor")
