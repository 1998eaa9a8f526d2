"""`chestspot snore-bands`."""

from chestspot.cli.companions import shared
from chestspot.cli.companions.shared import Rows, recording_rows, run_method
from chestspot.cli.options import JsonFlag, SettingsOption
from chestspot.documents.companions.snore_bands import SnoreBandsSummary
from chestspot.style.wording import duration

_MOST_BEEPS_SHOWN = 8


def snore_bands(
    file: shared.FileArgument,
    sound: shared.SoundOption = None,
    settings: SettingsOption = None,
    out: shared.OutOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Find which of four bands the snoring lifts most."""
    from chestspot.companions.snore_bands import snore_bands as method

    run_method(
        lambda progress: method(file, sound, settings=settings, progress=progress),
        file,
        out,
        as_json,
        _rows,
    )


def _rows(summary: SnoreBandsSummary) -> Rows:
    yield from recording_rows(summary)
    yield "Segments", f"{summary['segments']}, {duration(summary['segment_time_s'])} in all"
    for name, band in summary["bands"].items():
        rise = f"{band['rise_db']} dB up, dominant in {band['dominant_segments']} segments"
        label = f"{name}, {band['low_hz']}-{band['high_hz']} Hz"
        yield label, "unknown" if band["rise_db"] is None else rise
    yield "Dominant", ", ".join(summary["dominant"]) or "none"
    yield "Reading", summary["reading"]
    if beeps_hz := summary["beeps_hz"]:
        shown = ", ".join(f"{hertz} Hz" for hertz in beeps_hz[:_MOST_BEEPS_SHOWN])
        yield "Beeps removed", f"{shown} ..." if len(beeps_hz) > _MOST_BEEPS_SHOWN else shown
