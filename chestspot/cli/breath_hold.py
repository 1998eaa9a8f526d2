"""`chestspot bench breath-hold`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from acquisition.errors import ChestspotError
from chestspot.cli.options import (
    ConfigOption,
    DeviceOption,
    JsonFlag,
    MonitorFlag,
    SeedOption,
    SettingsOption,
    option,
)
from chestspot.cli.terminal import note, note_earlier, print_json, print_table, say, warn
from chestspot.style.wording import duration, number, parse_duration_s

_FAILED = 3


def breath_hold(
    device: DeviceOption = None,
    config: ConfigOption = None,
    holds: Annotated[int, typer.Option(metavar="N", min=1, max=10, help="How many holds.")] = 3,
    hold: Annotated[str, option("TIME", "How long each one is.")] = "20s",
    score: Annotated[Path | None, option("FILE", "Score a saved run, and record nothing.")] = None,
    out: Annotated[Path | None, option("DIR", "Folder for the run and its results.")] = None,
    monitor: MonitorFlag = False,
    settings: SettingsOption = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Test the sensors on a volunteer who holds their breath. Exit status 3 is a fail."""
    from acquisition.night.opening import open_night
    from apnea.settings import Settings, load_settings
    from bench.breath_hold.verdict import score_run
    from chestspot.results.safe_writing import store_files

    if score and (device or config or monitor):
        raise ChestspotError(
            "--score reads a saved run. Leave out --device, --config and --monitor."
        )
    thresholds = load_settings(settings) if settings else Settings()
    stamp = f"breath-hold-{datetime.now():%Y%m%d-%H%M%S}"
    folder = out or Path(f"{score.stem}-results" if score else stamp)
    path = score or folder / f"{stamp}.edf"
    if not score:
        _record(path, device, config, holds, parse_duration_s(hold), monitor, seed)
    from chestspot.report.bench import describe_run, hold_rows, run_files
    from chestspot.results.excerpt import Signals

    recording, choice = open_night(path)
    run = score_run(recording, choice, thresholds)
    result = describe_run(run)
    files = run_files(run, Signals(recording, choice), result)
    note_earlier(folder, store_files(files, folder, keep=[path]))
    if as_json:
        print_json(result)
    else:
        print_table(hold_rows(result))
        _print_verdict(result, folder)
    warn(result["warnings"])
    if not result["passed"]:
        raise typer.Exit(_FAILED)


def _record(
    path: Path,
    device: str | None,
    config: Path | None,
    holds: int,
    hold_s: int,
    monitor: bool,
    seed: int,
) -> None:
    from acquisition.devices.settings import device_settings
    from acquisition.recorder.session import Recorder
    from bench.breath_hold.protocol import plan_steps
    from chestspot.cli.attendance import attend
    from chestspot.live.sources import open_source

    wanted, steps = device_settings(config, device=device), plan_steps(holds, hold_s)
    fast = (wanted.device or "").startswith("sim") and not monitor
    source = open_source(wanted, fast=fast, seed=seed, steps=steps)
    recorder = Recorder(source, path, duration_s=steps[-1].end_s)
    if not fast:
        note(
            f"The run takes {duration(steps[-1].end_s)}. Lie still and follow the prompts. Start "
            "each hold after breathing out, and breathe at once if you feel unwell."
        )
    attend(recorder, monitor=monitor, fast=fast, steps=steps)


def _print_verdict(result: dict[str, Any], folder: Path) -> None:
    margin_db = number(result["breathing_over_heart_db"], 1)
    say(f"\nBreathing over the heart, dB: {margin_db}")
    simulated = " (simulated, so it says nothing of a sensor)" if result["origin"] else ""
    say(f"{'PASS' if result['passed'] else 'FAIL'}{simulated}")
    for failure in result["failures"]:
        say(f"  {failure}")
    say(f"Report: {folder / 'breath-hold.html'}")
