"""The speed of `analyze` and `cohort`."""

from collections.abc import Iterator

from bench.figure import Figure
from bench.process import run_chestspot
from bench.speed.workbench import Workbench

_COHORT_NIGHTS = 12


def analysis_figures(bench: Workbench) -> Iterator[Figure]:
    run = run_chestspot("analyze", bench.night, "--out", bench.folder / "plain", "--no-report")
    yield Figure("analyze --no-report, s", "simulated", run.seconds)
    yield Figure("analyze --no-report, MB", "simulated", run.peak_mb)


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
