"""`chestspot bench breath-hold`."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Annotated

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
from chestspot.documents.breath_hold import BreathHoldResult
from chestspot.style.wording import duration, parse_duration_s

_FAILED = 3

SensorIdOption = Annotated[
    str | None,
    typer.Option("--sensor-id", "--id", metavar="TEXT", help="Such as its serial number."),
]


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
    sensor_id: SensorIdOption = None,
    compare: Annotated[Path | None, option("DIR", "Show an earlier run's figures beside.")] = None,
) -> None:
    """Test the sensors on a volunteer who holds their breath. Exit status 3 is a fail."""
    from acquisition.night.opening import open_night
    from apnea.settings import Settings, load_settings
    from bench.breath_hold.protocol import checked_id
    from bench.breath_hold.verdict import score_run
    from chestspot.report.bench_crosstalk import crosstalk_rows
    from chestspot.report.bench_sensors import load_other_run, sensor_tables
    from chestspot.results.safe_writing import store_files

    if score and (device or config or monitor):
        raise ChestspotError(
            "--score reads a saved run. Leave out --device, --config and --monitor."
        )
    thresholds = load_settings(settings) if settings else Settings()
    sensor_id = None if sensor_id is None else checked_id(sensor_id)
    other = load_other_run(compare) if compare else None
    stamp = f"breath-hold-{datetime.now():%Y%m%d-%H%M%S}"
    folder = out or Path(f"{score.stem}-results" if score else stamp)
    path = score or folder / f"{stamp}.edf"
    if not score:
        _record(path, device, config, holds, parse_duration_s(hold), monitor, seed, sensor_id)
    from chestspot.report.bench import describe_run, hold_rows, run_files
    from chestspot.results.excerpt import Signals

    recording, choice = open_night(path)
    run = score_run(recording, choice, thresholds)
    if sensor_id and run.sensor_id not in (None, sensor_id):
        raise ChestspotError(
            f"{path} was recorded with sensor {run.sensor_id!r}. Leave out --sensor-id."
        )
    result = describe_run(replace(run, sensor_id=run.sensor_id or sensor_id), other)
    files = run_files(run, Signals(recording, choice), result)
    note_earlier(folder, store_files(files, folder, keep=[path]))
    if as_json:
        print_json(result)
    else:
        say(f"Sensor ID: {result['sensor_id'] or 'none given'}\n")
        sensors = sensor_tables(result["sensors"], result["compared_with"])
        crosstalk = crosstalk_rows(result["crosstalk"])
        for rows in filter(None, (*sensors.values(), crosstalk, hold_rows(result))):
            print_table(rows)
            say("")
        _print_pass_or_fail(result, folder)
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
    sensor_id: str | None,
) -> None:
    from acquisition.devices.settings import device_settings
    from acquisition.recorder.session import Recorder
    from bench.breath_hold.protocol import checked_id, plan_steps, sensor_mark
    from chestspot.cli.attendance import attend
    from chestspot.live.sources import open_source

    wanted, steps = device_settings(config, device=device), plan_steps(holds, hold_s)
    wanted = replace(wanted, sound_rate_hz=None, aux=None)  # a night's own file serves here too
    if calibrated_id := wanted.calibration and wanted.calibration.sensor_id:
        if sensor_id not in (None, calibrated_id):
            raise ChestspotError(
                f"{config} holds the calibration of sensor {calibrated_id!r}, not of "
                f"{sensor_id!r}. Give this sensor's own file, or one without a calibration."
            )
        sensor_id = checked_id(calibrated_id)
    fast = (wanted.device or "").startswith("sim") and not monitor
    source = open_source(wanted, fast=fast, seed=seed, steps=steps)
    recorder = Recorder(source, path, duration_s=steps[-1].end_s)
    if sensor_id:
        recorder.mark(sensor_mark(sensor_id), 0)
    if not fast:
        note(
            f"The run takes {duration(steps[-1].end_s)}. Lie still and follow the prompts. Start "
            "each hold after breathing out, and breathe at once if you feel unwell."
        )
    attend(recorder, monitor=monitor, fast=fast, steps=steps)


def _print_pass_or_fail(result: BreathHoldResult, folder: Path) -> None:
    """Print whether the run passed, each reason why not, and where its report is."""
    simulated = " (simulated, so it says nothing of a sensor)" if result["origin"] else ""
    say(f"{'PASS' if result['passed'] else 'FAIL'}{simulated}")
    for failure in result["failures"]:
        say(f"  {failure}")
    say(f"Report: {folder / 'breath-hold.html'}")
