"""The crosstalk of a run: as it is stored, and as a table."""

import math

from bench.breath_hold.crosstalk import Coupling, Crosstalk
from chestspot.documents.breath_hold import CrosstalkResult
from chestspot.report.bench_sensors import Rows
from chestspot.results.encoding import rounded


def describe_crosstalk(found: Crosstalk | None) -> CrosstalkResult | None:
    """Give each direction in dB. None is a run without both sensors."""
    if found is None:
        return None
    return CrosstalkResult(
        sound_in_bend_db=_decibels(found.sound_in_bend, found.volts_ratio),
        sound_in_bend_detected=found.sound_in_bend.gain > 0,
        rectified_sound_in_bend_db=_decibels(found.loudness_in_bend, found.volts_ratio),
        rectified_sound_in_bend_detected=found.loudness_in_bend.gain > 0,
        bend_in_sound_db=_decibels(found.bend_in_sound, 1 / found.volts_ratio),
        bend_in_sound_detected=found.bend_in_sound.gain > 0,
    )


def crosstalk_rows(result: CrosstalkResult | None) -> Rows:
    """Tabulate the directions under a heading. A run without both sensors has no rows."""
    if result is None:
        return []
    rectified = result["rectified_sound_in_bend_db"], result["rectified_sound_in_bend_detected"]
    return [
        ("Crosstalk", "Measured"),
        ("Sound in bending", _cell(result["sound_in_bend_db"], result["sound_in_bend_detected"])),
        ("Rectified sound in bending", _cell(*rectified)),
        ("Bending in sound", _cell(result["bend_in_sound_db"], result["bend_in_sound_detected"])),
    ]


def _decibels(coupling: Coupling, volts_ratio: float) -> float | None:
    gain = (coupling.gain or coupling.least_gain) * volts_ratio
    return rounded(20 * math.log10(gain), 1) if gain > 0 else None


def _cell(level_db: float | None, detected: bool) -> str:
    if level_db is None:
        return "unknown"
    return f"{level_db:z.0f} dB" if detected else f"none above {level_db:z.0f} dB"
