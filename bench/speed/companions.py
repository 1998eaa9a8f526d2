"""The speed of the four companion methods on a night of sound at 44.1 kHz."""

from collections.abc import Iterator

from bench.figure import Figure
from bench.process import run_chestspot
from bench.simulator.snorers import (
    simulate_snorer,
    write_obstruction_cohort,
    write_post_apnea_cohort,
    write_snorer,
)
from bench.speed.workbench import Workbench

_RATE_HZ = 44_100


def companion_figures(bench: Workbench) -> Iterator[Figure]:
    """The sleeper has severe apnea and snores all night. Eight hours take 2.5 GB of disk."""
    (folder := bench.folder / "companions").mkdir()
    tables = {
        "post-apnea": write_post_apnea_cohort(folder, range(2), 600, _RATE_HZ),
        "obstruction": write_obstruction_cohort(folder, range(2), 240, _RATE_HZ),
    }
    commands: dict[str, tuple[object, ...]] = {"snore-bands": ()}
    for method, table in tables.items():
        run_chestspot(method, "train", table, "--out", folder / f"{method}.json")
        commands[f"{method} predict"] = ("--model", folder / f"{method}.json")
    commands["expiration features"] = ()
    snorer = simulate_snorer(2, bench.duration_s, apneas=True)
    night = write_snorer(snorer, folder / "night.edf", rate_hz=_RATE_HZ, pressure=False)
    for command, options in commands.items():
        run = run_chestspot(*command.split(), night, *options, "--out", folder / "results")
        yield Figure(f"{command} at 44.1 kHz, s", "simulated", run.seconds, high=120)
        yield Figure(f"{command} at 44.1 kHz, MB", "simulated", run.peak_mb, high=500)
    night.unlink()
