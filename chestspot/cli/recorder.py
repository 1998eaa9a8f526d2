"""`chestspot devices`, `chestspot record` and `chestspot repair`."""

import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from acquisition.errors import ChestspotError
from chestspot.cli.options import (
    ConfigOption,
    DeviceOption,
    JsonFlag,
    MonitorFlag,
    SeedOption,
    option,
)
from chestspot.cli.terminal import print_json, print_table, say, warn
from chestspot.style.wording import duration as spoken
from chestspot.style.wording import parse_duration_s

if TYPE_CHECKING:
    from acquisition.recorder.session import Recorder

ServerOption = Annotated[
    str | None, option("HOST[:PORT]", "NI's gRPC Device Server on another PC.")
]


def devices(server: ServerOption = None, as_json: JsonFlag = False) -> None:
    """List what can be recorded from."""
    from acquisition.text.decoding import printable
    from chestspot.live.sources import list_devices

    found, warnings = list_devices(server)
    if as_json:
        print_json({"devices": found, "warnings": warnings})
    else:
        rows = [
            (printable(row["device"], 200), printable(row["kind"]), _ends(row["inputs"]))
            for row in found
        ]
        print_table([("--device", "Kind", "Inputs"), *rows])
    warn(warnings)


def record(
    out: Annotated[Path, typer.Argument(metavar="OUT.edf", help="The new file to write.")],
    device: DeviceOption = None,
    duration: Annotated[str | None, option("TIME", "Such as 8h. By default until Ctrl-C.")] = None,
    monitor: MonitorFlag = False,
    triggered: Annotated[
        bool, typer.Option("--triggered", help="Keep only the minute after each loud sound.")
    ] = False,
    trigger_db: Annotated[
        float | None, option("DB", "How far over the background is loud; 15 by default.")
    ] = None,
    config: ConfigOption = None,
    server: ServerOption = None,
    sound: Annotated[str | None, option("INPUT", "Such as ai0 (the default) or 'none'.")] = None,
    bend: Annotated[str | None, option("INPUT", "Such as ai1 (the default) or 'none'.")] = None,
    sound_range: Annotated[float | None, option("VOLTS", "Plus or minus; 5 by default.")] = None,
    bend_range: Annotated[float | None, option("VOLTS", "Plus or minus; 5 by default.")] = None,
    terminal: Annotated[
        str | None, option("MODE", "differential, pseudodifferential, rse or nrse.")
    ] = None,
    sound_coupling: Annotated[str | None, option("ac|dc", "AC where there is a choice.")] = None,
    bend_coupling: Annotated[str | None, option("ac|dc", "DC where there is a choice.")] = None,
    iepe: Annotated[float | None, option("MA", "Supply an IEPE microphone.")] = None,
    sensitivity: Annotated[float | None, option("MV_PER_PA", "Of that microphone.")] = None,
    rate: Annotated[float | None, option("HZ", "For the device, not for the file.")] = None,
    fast: Annotated[
        bool, typer.Option("--fast", help="Run the simulator or a replay at full speed.")
    ] = False,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
    study_id: Annotated[
        str | None, typer.Option("--id", metavar="TEXT", help="The study's ID, for the header.")
    ] = None,
    start: Annotated[str | None, option("TIME", "Wait for this time, such as 22:30.")] = None,
    until: Annotated[str | None, option("TIME", "Stop at this time, such as 06:30.")] = None,
    aux: Annotated[
        list[str] | None,
        option(
            "NAME=INPUT",
            "A further input, such as Pes=ai2,scale=20,unit=cmH2O,rate=100. Repeatable.",
        ),
    ] = None,
    sound_rate: Annotated[
        float | None, option("HZ", "Of the sound in the file: 4000 (the default) to 44100.")
    ] = None,
) -> None:
    """Record a night into a crash-safe EDF+ file."""
    from acquisition.devices.aux_inputs import aux_from_flags
    from acquisition.devices.settings import device_settings
    from acquisition.recorder.places import check_path
    from acquisition.recorder.reservation import Reservation
    from acquisition.recorder.schedule import plan_schedule
    from acquisition.recorder.session import Recorder
    from acquisition.recorder.trigger import THRESHOLD_DB
    from chestspot.cli.attendance import attend, await_start, posted
    from chestspot.live.sources import open_source

    settings = device_settings(
        config,
        device=device,
        server=server,
        sound=sound,
        bend=bend,
        rate_hz=rate,
        sound_range_v=sound_range,
        bend_range_v=bend_range,
        terminal=terminal,
        sound_coupling=sound_coupling,
        bend_coupling=bend_coupling,
        iepe_ma=iepe,
        sensitivity_mv_per_pa=sensitivity,
        sound_rate_hz=sound_rate,
        aux=aux_from_flags(aux or ()),
    )
    duration_s = None if duration is None else parse_duration_s(duration)
    if duration_s == 0:
        raise ChestspotError("A recording lasts at least a second. Give a longer --duration.")
    if duration_s and until is not None:
        raise ChestspotError("--duration and --until each set the end. Give only one.")
    plan = plan_schedule(start, until, time.time())
    if fast and not (duration_s or until) and (settings.device or "").startswith("sim"):
        raise ChestspotError("At full speed the simulator would fill the disk. Give --duration.")
    if trigger_db is not None and not (triggered and 3 <= trigger_db <= 60):
        raise ChestspotError("--trigger-db goes with --triggered, and lies from 3 to 60.")
    check_path(out)
    source = open_source(settings, fast=fast, seed=seed)
    name = Reservation(out)

    def opened(path: Path, start_s: float | None = None) -> Recorder:
        return Recorder(
            source,
            path,
            duration_s=duration_s,
            trigger_db=(trigger_db or THRESHOLD_DB) if triggered else None,
            study_id=study_id,
            start_s=start_s,
            until_s=plan.until_s,
            reservation=name,
        )

    def opened_after_the_wait() -> Recorder:
        recorder = opened(name.free_path())
        if recorder.absolute_path != name.path:
            taken = f"Another file has taken the name {out}, so this night is in {recorder.path}."
            recorder.warn([taken])
        return recorder

    with ExitStack() as stack:
        stack.callback(name.release)
        first, waiting = opened(out, plan.start_s), bool(plan.start_s) and not fast
        first.warn(plan.warnings)
        post = stack.enter_context(posted(first, waiting=waiting))
        recorder = await_start(first, opened_after_the_wait, post) if waiting else first
        if not recorder:
            raise ChestspotError("Stopped before --start, so nothing is recorded.")
        name.release()
        attend(recorder, monitor=monitor, fast=fast, steps=[], post=post)
    _tell_outcome(recorder, triggered, as_json)


def repair(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An EDF file that broke off.")],
    as_json: JsonFlag = False,
) -> None:
    """Make a recording that broke off acceptable to strict viewers."""
    from acquisition.recorder.repair import repair_edf

    done = repair_edf(file)
    held_s, trimmed = done.records * done.record_s, done.trimmed and str(done.trimmed)
    if as_json:
        print_json({"changed": done.changed, "duration_s": held_s, "trimmed": trimmed})
    else:
        state = "is repaired" if done.changed else "needs no repair"
        kept = f" The partial record at its end is kept in {trimmed}." if trimmed else ""
        say(f"{file} {state}. It holds {spoken(held_s)}.{kept}")
    if done.promised > done.records + 1:
        promised = spoken(done.promised * done.record_s)
        warn([f"Its header promised {promised}. If this is a copy, the original may hold more."])


def _ends(inputs: list[str]) -> str:
    return ", ".join(inputs) if len(inputs) < 3 else f"{inputs[0]} to {inputs[-1]}"


def _tell_outcome(recorder: "Recorder", triggered: bool, as_json: bool) -> None:
    length_s = recorder.position_s if triggered else recorder.kept_s
    if as_json:
        print_json(
            {
                "file": str(recorder.paths[0]),
                "files": list(map(str, recorder.paths)),
                "study_id": recorder.study_id,
                "start": recorder.start.isoformat(timespec="milliseconds"),
                "duration_s": length_s,
                "device": recorder.setup.device,
                "device_rate_hz": recorder.setup.rate_hz,
                "gaps": [vars(gap) for gap in recorder.gaps],
                "markers": [{"onset_s": m.onset_s, "text": m.text} for m in recorder.markers],
                "triggers_s": recorder.triggers_s if triggered else None,
                "warnings": recorder.warnings,
            }
        )
        return
    said = f"Recorded {spoken(length_s)} to {' and '.join(map(str, recorder.paths))}."
    if recorder.gaps:
        lost = spoken(sum(gap.duration_s or 0 for gap in recorder.gaps))
        said += f" Gaps: {len(recorder.gaps)}, of {lost} in all."
    if triggered:
        said += f" Segments kept: {len(recorder.triggers_s)}. It gives no RDI."
    files = " ".join(f'"{path}"' if " " in str(path) else str(path) for path in recorder.paths)
    say(f"{said}\nNext: chestspot {'snore-bands' if triggered else 'analyze'} {files}")
