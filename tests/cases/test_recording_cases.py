"""Synthetic recordings and oximeter files with the channels, dates and headings of real ones."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import edfio
import numpy as np
import pytest
from helpers import noise, tone, write_edf
from pypdf import PdfReader
from typer.testing import CliRunner

import chestspot
from acquisition.errors import ChestspotError
from acquisition.night.opening import open_night
from apnea.psg.oximeter import read_oximeter
from chestspot.cli.app import app
from chestspot.review.opening import open_results
from chestspot.review.psg.opening import PsgFile

HERE = Path(__file__).parent
BELT, BELT_1985, RING = HERE / "belt.edf", HERE / "belt_1985.edf", HERE / "ring.csv"


def run(*arguments):
    result = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(result.stdout)


def used(summary):
    return {x["role"]: x["name"] for x in summary["recording"]["channels"]}


def warned(summary, words):
    return any(words in text for text in summary["warnings"])


def redated(path, folder, start):
    """Copy an EDF, with another start."""
    edf = edfio.read_edf(path)
    edf.startdate, edf.starttime = start.date(), start.time()
    edf.write(copy := folder / f"{start:%Y%m%d%H%M}.edf")
    return copy


def test_a_nox_file_is_analysed_from_its_chest_belt():
    summary = chestspot.analyze(HERE / "nox_inductance.edf").summary
    assert used(summary) == {"bend": "Chest"}
    assert summary["rdi_per_h"] == chestspot.analyze(BELT).summary["rdi_per_h"]  # the same chest
    assert not warned(summary, "digital steps")


@pytest.fixture(scope="module")
def snore_sensor(tmp_path_factory):
    """A belt that breathes evenly, and a snore channel with a pause in every minute."""
    times_s = np.arange(660 * 500) / 500
    snoring = (times_s % 60 < 40) & (times_s % 4 < 1.2)
    snores = snoring * (tone(110, 660, 500) + noise(len(times_s), 0.3)) + noise(len(times_s), 0.01)
    belt = tone(0.25, 660, 20) + noise(660 * 20, 0.01)
    signals = [("Snore", 500, snores), ("Effort THO", 20, belt)]
    return write_edf(tmp_path_factory.mktemp("psg") / "snore_sensor.edf", signals)


def test_a_snore_channel_is_not_taken_for_breath_sound(snore_sensor):
    summary = chestspot.analyze(snore_sensor).summary
    assert (used(summary), summary["rdi_per_h"]) == ({"bend": "Effort THO"}, 0)
    assert warned(summary, "'Snore', is passed over")
    named = chestspot.analyze(snore_sensor, sound="Snore").summary
    assert used(named)["sound"] == "Snore"
    assert warned(named, "The sound is the snore channel")


def test_a_snore_channel_alone_gives_no_index_but_serves_the_snore_bands(snore_sensor):
    with pytest.raises(ChestspotError, match=r"no chest channel.*--sound 1"):
        chestspot.analyze(snore_sensor, bend="none")
    assert used(chestspot.snore_bands(snore_sensor).summary) == {"sound": "Snore"}


@pytest.mark.parametrize("as_second_file", [False, True])
def test_a_folder_keeps_the_channel_that_an_earlier_rule_chose(
    tmp_path, monkeypatch, as_second_file
):
    nox = HERE / "nox_inductance.edf"
    with monkeypatch.context() as earlier:
        earlier.setattr("acquisition.night.channels._best_chest", lambda _, named: min(named))
        result = (
            chestspot.analyze(BELT, bend_file=nox) if as_second_file else chestspot.analyze(nox)
        )
        result.save(tmp_path, report=False)
    signals = open_results(tmp_path).signals
    assert signals.recording.channels[signals.choice.bend].name.startswith("Inductance Thora")


def test_an_eeg_lead_named_o2_is_no_oximeter():
    path = HERE / "eeg_o2.edf"
    oximetry = chestspot.analyze(path, spo2_file=path).summary["oximetry"]
    assert oximetry["source"] == "SpO2 in eeg_o2.edf"
    assert (oximetry["odi3_per_h"], oximetry["mean_percent"]) == (50, 94.5)


def test_an_anonymised_recording_takes_an_oximeter_by_the_clock():
    dated, summary = (chestspot.analyze(x, spo2_file=RING).summary for x in (BELT, BELT_1985))
    assert (summary["oximetry"], summary["rdi_per_h"]) == (dated["oximetry"], dated["rdi_per_h"])
    assert summary["oximetry"]["status"] == "used"
    assert warned(summary, "anonymised")
    assert not warned(dated, "anonymised")


@pytest.mark.parametrize(
    ("ours", "theirs", "later_s"),
    [
        ("1985-01-01 23:00", "2025-01-01 23:00", 0),
        ("2025-06-07 23:00", "1985-01-01 22:55", -300),
        ("1985-01-01 23:55", "2025-06-08 00:05", 600),
        ("2025-06-08 00:05", "2000-01-01 23:55", -600),
        ("1985-01-01 23:55", "1985-01-01 00:05", 600),
        ("1989-04-24 23:00", "2025-06-07 23:10", 600),
    ],
)
def test_an_anonymised_date_on_either_side_leaves_the_clock(tmp_path, ours, theirs, later_s):
    main, second = (redated(BELT, tmp_path, datetime.fromisoformat(x)) for x in (ours, theirs))
    recording, _ = open_night(main, bend_file=second)
    assert recording.pieces[-1].onset_s == later_s
    assert "The dates are ignored" in recording.warnings[0]


@pytest.mark.parametrize(
    ("ours", "theirs", "cause"),
    [
        ("2025-01-01 23:00", "2025-01-02 23:00", "share no time"),
        ("2024-01-01 23:00", "2025-01-01 23:00", "share no time"),
        ("1985-01-01 23:00", "2025-01-01 20:00", "times of day, they share no time"),
        ("1985-01-01 00:00", "2025-01-01 23:50", "clock time was removed too"),
    ],
)
def test_another_night_is_still_refused(tmp_path, ours, theirs, cause):
    main, second = (redated(BELT, tmp_path, datetime.fromisoformat(x)) for x in (ours, theirs))
    with pytest.raises(ChestspotError, match=f"{cause}.*--bend-offset"):
        open_night(main, bend_file=second)


def test_an_oximeter_of_two_nights_is_not_guessed_at(tmp_path):
    start = datetime(2025, 3, 1, 22)
    rows = (f"{start + timedelta(seconds=n)},96\n" for n in range(0, 27 * 3600, 10))
    (table := tmp_path / "ring.csv").write_text("Time,SpO2\n" + "".join(rows), "utf-8")
    with pytest.raises(ChestspotError, match=r"more than one day.*--spo2-offset"):
        chestspot.analyze(BELT_1985, spo2_file=table)


def test_the_review_places_an_anonymised_chest_file_as_the_analysis_did(tmp_path):
    second = redated(BELT, tmp_path, datetime(1985, 1, 1, 23, 1))
    chestspot.analyze(BELT, bend_file=second).save(tmp_path / "out", report=False)
    assert PsgFile.open(second).beside(open_results(tmp_path / "out")).placement.shift_s == -60


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("spo2_starts_at_midnight.csv", "00:00:02"),
        ("spo2_spanish_month.csv", "2025-12-04T23:00:00"),
    ],
)
def test_an_oximeters_start(name, start):
    assert read_oximeter(HERE / name, None).start.isoformat() == start


def test_a_heading_with_the_name_of_the_run():
    described = run("info", HERE / "time_with_prefix.csv")
    assert ([x["rate_hz"] for x in described["channels"]], described["duration_s"]) == ([10], 40)


def test_an_id_with_hebrew_and_a_character_that_python_does_not_know(tmp_path):
    typed = (HERE / "pdf_hebrew_new_emoji.txt").read_text("utf-8").strip() + "\U000e1234"
    assert run("analyze", BELT, "--id", typed, "--pdf", "--out", tmp_path)["study_id"] == typed
    page = PdfReader(tmp_path / "report.pdf").pages[0].extract_text()
    assert "\U0001fa77" in page
    assert "Missing font" in page
