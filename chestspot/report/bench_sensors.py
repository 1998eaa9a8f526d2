"""The figures of a run's sensors: as they are stored, and beside those of another run."""

import json
import math
from pathlib import Path
from typing import Literal

from acquisition.errors import ChestspotError
from acquisition.formats.calibration import unit_offset_db
from acquisition.text.decoding import printable, read_whole
from bench.breath_hold.figures import SensorFigure, SensorTest, quantity
from chestspot.documents.breath_hold import (
    BENCH_FORMAT_VERSION,
    BreathHoldResult,
    ComparedRun,
    FigureResult,
    SensorResult,
    SensorResults,
)
from chestspot.results.encoding import rounded, significant

RESULT = "breath-hold.json"

Rows = list[tuple[object, ...]]

_NAMES: dict[Literal["sound", "bend"], str] = {"sound": "Microphone", "bend": "Bending sensor"}
_LEVELS = ("noise_floor", "hum", "heart_sounds", "breathing", "snoring")
"""The microphone's figures that are an RMS."""


def describe_sensor(test: SensorTest | None) -> SensorResult | None:
    """Round a sensor's measurements and limits for JSON. None is a sensor that was not recorded."""
    if test is None:
        return None
    return SensorResult(
        passed=not test.failures,
        unit=test.unit,
        range=significant(test.full_scale, 4),
        figures={
            figure.key: FigureResult(
                name=figure.name,
                value=significant(figure.value, 4),
                unit=figure.unit,
                low=significant(figure.low, 4),
                high=significant(figure.high, 4),
                over_background_db=significant(figure.over_background_db, 3),
                level_db_spl=_level_db_spl(figure) if test.name == _NAMES["sound"] else None,
                passed=figure.passed,
            )
            for figure in test.figures
        },
    )


def _level_db_spl(figure: SensorFigure) -> float | None:
    offset_db = unit_offset_db(figure.unit)
    if offset_db is None or figure.key not in _LEVELS or not figure.value > 0:
        return None
    return rounded(20 * math.log10(figure.value) + offset_db, 1)


def load_other_run(path: Path) -> ComparedRun:
    """Read the sensors' figures of an earlier run, from its breath-hold.json or its folder."""
    path = path / RESULT if path.is_dir() else path
    remedy = f"Give --compare the {RESULT} of a run, or its folder."
    try:
        document: BreathHoldResult = json.loads(read_whole(path, limit_mb=1, what="bench result"))
        if document["format_version"] > BENCH_FORMAT_VERSION:
            raise ChestspotError(f"{path} is from a later chestspot. Update chestspot.")
        if "holds" in document and "sensors" not in document:
            raise ChestspotError(
                f"{path} has no figures of its sensors. Score its recording again with --score."
            )
        other = ComparedRun(
            sensor_id=document["sensor_id"],
            file=document["file"],
            origin=document["origin"],
            sensors=document["sensors"],
        )
        # Figures that cannot be shown or stored must fail here, before a run is recorded.
        sensor_tables(other["sensors"], None)
        json.dumps(other, allow_nan=False)
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        raise ChestspotError(f"{path} is no result of the bench. {remedy}") from None
    return other


def sensor_tables(sensors: SensorResults, other: ComparedRun | None) -> dict[str, Rows]:
    """Tabulate the figures of each recorded sensor under a heading. `other` adds a column."""
    tables: dict[str, Rows] = {}
    for key, name in _NAMES.items():
        if not (sensor := sensors[key]):
            continue
        rows: Rows = [(name, "Measured", "Limit", "Verdict", *([_title(other)] if other else []))]
        for figure_key, figure in sensor["figures"].items():
            outcome = "pass" if figure["passed"] else "FAIL"
            beside = [_other_cell(other["sensors"][key], figure_key)] if other else []
            rows.append((figure["name"], _measured(figure), _limit(figure), outcome, *beside))
        tables[key] = rows
    return tables


def _title(run: ComparedRun) -> str:
    """Name an earlier run by its sensor's ID, or else by its file."""
    name = printable(str(run["sensor_id"] or run["file"]))
    return f"{name} (simulated)" if run["origin"] else name


def _other_cell(sensor: SensorResult | None, key: str) -> str:
    """Format one figure of an earlier run, and mark it if it failed."""
    figure = sensor["figures"].get(key) if sensor else None
    if not figure:
        return "not measured"
    return _measured(figure) if figure["passed"] else f"{_measured(figure)} FAIL"


def _measured(figure: FigureResult) -> str:
    """Format a figure's value, with its level over the background if it has one."""
    if figure["value"] is None:
        return "unknown"
    if figure["value"] == 0 and figure["high"]:
        return "none"
    value, over_db = quantity(figure["value"], figure["unit"]), figure["over_background_db"]
    if (level_db := figure.get("level_db_spl")) is not None:
        value += f" = {level_db:.0f} dB SPL"
    return value if over_db is None else f"{value} ({over_db:+.0f} dB)"


def _limit(figure: FigureResult) -> str:
    """Format the range in which a figure passes. A limit of zero is left out."""
    low = quantity(figure["low"], figure["unit"]) if figure["low"] else None
    high = quantity(figure["high"], figure["unit"]) if figure["high"] else None
    if low and high:
        return f"{low} to {high}"
    if low:
        return f"at least {low}"
    return f"at most {high}" if high else "unknown"
