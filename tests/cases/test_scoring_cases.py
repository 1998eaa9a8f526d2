"""One synthetic half hour as six programs export it, each through `chestspot scoring`."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from chestspot.cli.app import app

EVENTS = {"obstructive": 10, "central": 1, "mixed": 6, "unclassified": 0, "hypopnea": 8, "rera": 0}
STAGES = {"W": 1.5, "N1": 2.5, "N2": 15, "N3": 5, "REM": 6}
NOTE = "Tech in room, cannula moved, all well"


def scoring(name):
    arguments = ["scoring", str(Path(__file__).parent / name), "--json"]
    return json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)


@pytest.mark.parametrize(
    ("name", "start", "unknown", "warnings"),
    [
        ("brainrt_validated.csv", "2025-01-01T23:00:00", {}, ["left out: 10 of 35"]),
        ("nox_manual_labels.edf", "2025-01-01T23:00:00", {}, []),
        ("s_paradoxal.csv", "23:00:00", {}, []),
        ("wonambi.xml", "2025-01-01T23:00:00", {}, []),
        ("comma_in_note.csv", "23:00:00", {NOTE: 1}, ["line 28", "Notes"]),
    ],
)
def test_a_whole_scoring(name, start, unknown, warnings):
    read = scoring(name)
    assert (read["events"], read["stages_min"]) == (EVENTS, STAGES)
    assert (read["sleep_time_min"], read["rdi_per_h"]) == (28.5, 52.6)
    assert (read["start"], read["unknown_labels"]) == (start, unknown)
    assert read["event_list"][0]["onset_s"] == pytest.approx(56.82, abs=0.83)
    assert all(part in text for part, text in zip(warnings, read["warnings"], strict=True))


def test_clock_times_with_durations_in_microseconds():
    read = scoring("brainrt_clock_only.csv")
    assert (read["events"], read["start"]) == (EVENTS, "2025-01-01T23:00:56")
    assert read["event_list"][0] == {"onset_s": 0, "duration_s": 37.39, "type": "mixed"}
    assert "left out: 10 of 35" in read["warnings"][0]
