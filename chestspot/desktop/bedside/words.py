"""What the window says of each stage of a night."""

from chestspot.desktop.bedside.desk import CHECK_MIN, Desk
from chestspot.live.remote import RecorderState
from chestspot.style.clock import Clock
from chestspot.style.wording import duration

SENSOR_NAMES = {"Sound": "Microphone", "Bend": "Bending sensor"}
WARNING = "Warning: "
BEFORE_CLOSING = {
    "opening": "The recording has not started yet. If it fails to, nobody will see that.",
    "recording": "The recording goes on without this window. Open it again to stop the night.",
}

_PHASES = {
    "waiting": "waiting",
    "recording": "recording",
    "ended": "not yet reviewed",
    "failed": "broke off",
    "crashed": "broke off",
}


def night_name(state: RecorderState) -> str:
    return state.study_id or state.file.name


def list_entry(state: RecorderState) -> str:
    return f"{night_name(state)}, {state.start:%d %b %H:%M}: {_PHASES[state.phase]}"


def headline(desk: Desk) -> tuple[str, str]:
    """A few words to read from across the room, and a line under them."""
    state, stage = desk.state, desk.stage
    if stage == "opening":
        return "Opening the device...", "Nothing is recorded yet."
    if not state:
        return "Not recording", desk.news or "Enter the ID, check the sensors, then start."
    if desk.is_check:
        return (
            "Checking the sensors: NOT recording",
            f"Contact takes half a minute to judge. Ask for a deep breath and a snore: neither "
            f"may clip. The check ends after {CHECK_MIN} min, and is not kept.",
        )
    name, clock = night_name(state), Clock(state.start)
    files = " and ".join(map(str, state.files or [state.file]))
    if stage == "analysing":
        return f"Analysing {name}...", "Its review opens by itself."
    if stage == "stopping":
        return f"Closing {name}...", files
    if state.phase == "waiting":
        return f"{name} starts at {state.start:%H:%M}", files
    if state.running:
        simulated = " from the SIMULATOR" if state.device.startswith("sim") else ""
        stops = f" Stops in {duration(left_s)}." if (left_s := _left_s(state)) else ""
        return f"Recording {name}{simulated}", f"From {state.device} to {files}.{stops}"
    if state.phase == "ended":
        return f"{name} is recorded", f"{duration(state.elapsed_s)} in {files}"
    return f"NOT recording: {name} broke off near {clock.text(state.elapsed_s, 60)}", files


def alert(desk: Desk) -> str:
    if (
        desk.trouble
        or not (state := desk.state)
        or desk.stage not in ("finished", "recording", "checking")
    ):
        return desk.trouble
    if state.phase == "crashed" and not (state.files or state.elapsed_s):
        return "The recorder was ended, or the PC went off, before its start. Nothing is recorded."
    if state.phase == "crashed":
        return "The recorder was ended, or the PC went off. What it had written is kept."
    further = [x for x in state.sensors if not x.ok and x.label not in SENSOR_NAMES]
    return state.error or state.alert or "; ".join(f"{x.label}: {x.text}" for x in further)


def log_lines(state: RecorderState | None) -> list[str]:
    """The warnings, then the markers from the newest on."""
    if not state:
        return []
    markers = [f"{Clock(state.start).text(time_s)}  {text}" for time_s, text in state.markers]
    return [*(WARNING + warning for warning in state.warnings), *markers[::-1]]


def _left_s(state: RecorderState) -> float:
    return max(0, (state.duration_s or 0) - state.elapsed_s)
