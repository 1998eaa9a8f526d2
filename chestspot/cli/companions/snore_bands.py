"""`chestspot snore-bands`."""

from chestspot.cli.companions import shared
from chestspot.cli.companions.shared import Rows, Summary, run_method
from chestspot.cli.options import JsonFlag, SettingsOption
from chestspot.style.wording import duration


def snore_bands(
    file: shared.FileArgument,
    sound: shared.SoundOption = None,
    settings: SettingsOption = None,
    out: shared.OutOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Find which of four bands the snoring lifts most."""
    run_method("snore_bands.snore_bands", file, out, as_json, _rows, sound=sound, settings=settings)


def _rows(summary: Summary) -> Rows:
    yield "Segments", f"{summary['segments']}, {duration(summary['segment_time_s'])} in all"
    for name, band in summary["bands"].items():
        rise = f"{band['rise_db']} dB up, dominant in {band['dominant_segments']} segments"
        label = f"{name}, {band['low_hz']}-{band['high_hz']} Hz"
        yield label, "unknown" if band["rise_db"] is None else rise
    yield "Dominant", ", ".join(summary["dominant"]) or "none"
    yield "Reading", summary["reading"]
    if beeps_hz := summary["beeps_hz"]:
        yield (
            "Beeps removed",
            ", ".join(f"{x} Hz" for x in beeps_hz[:8]) + " ..." * (len(beeps_hz) > 8),
        )
