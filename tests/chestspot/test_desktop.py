import json
import os
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import edfio
import psutil
import pytest
from PySide6.QtCore import Qt

from acquisition.errors import ChestspotError
from chestspot.desktop.bedside import nights
from chestspot.desktop.bedside.desk import Desk
from chestspot.desktop.bedside.setup import NightSetup, load_setup, save_setup
from chestspot.desktop.bedside.window import BedsideWindow
from chestspot.live.remote import Post, RecorderState, SensorState, list_recorders, state_folder

PATIENCE_MS = 180_000

if os.name == "nt":  # off screen, Qt finds no font there, and so no true size
    os.environ.setdefault("QT_QPA_FONTDIR", "C:/Windows/Fonts")


@pytest.fixture
def open_window(qtbot, tmp_path, monkeypatch):
    monkeypatch.setenv("CHESTSPOT_STATE", str(tmp_path / "state"))
    windows = []

    def opened():
        windows.append(BedsideWindow())
        windows[-1].show()
        return windows[-1]

    yield opened
    for window in windows:
        crash(window)
        for job in window.desk.reviews:
            job.process.kill()
    for state in (recorder.state() for recorder in list_recorders()):
        with suppress(psutil.NoSuchProcess):
            if state.running:
                psutil.Process(state.pid).kill()


@pytest.fixture
def wait(qtbot):
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)


def crash(window):
    window._timer.stop()
    window.hide()


def press(window, text):
    button = window.buttons[text]
    assert button.isVisible(), text
    assert button.isEnabled(), text
    button.click()


def agree(window, verb):
    next(button for button in window.question.buttons() if button.text() == verb).click()


def test_a_night_from_the_check_to_the_review_outlasts_both_processes(open_window, wait, tmp_path):
    window, folder = open_window(), tmp_path / "Nächte"
    form = window.form
    wait(lambda: form.device.findData("sim") >= 0)
    press(window, "Start recording")
    assert "ID first" in window.alert.text()
    form.study_id.setText("-S/42")
    press(window, "Start recording")
    assert "Choose a device" in window.alert.text()
    form.device.setCurrentIndex(form.device.findData("sim"))
    form.folder.setText(f'"{folder}"')

    press(window, "Check sensors")
    wait(lambda: window.signals.lanes and "dB" in window.tiles["Sound"].caption.text())
    assert "NOT recording" in window.headline.text()
    press(window, "Start recording")
    wait(lambda: window.desk.stage == "recording" and window.desk.state.elapsed_s > 2)
    assert window.headline.text() == "Recording -S/42 from the SIMULATOR"
    assert window.minimumSizeHint().width() <= 1366
    assert window.minimumSizeHint().height() <= 680
    press(window, "Lights off")
    wait(lambda: window.log.findItems("Lights off", Qt.MatchFlag.MatchEndsWith))
    assert not window.close()

    crash(window)
    window = open_window()
    desk = window.desk
    assert (desk.stage, window.form.study_id.text()) == ("recording", "-S/42")
    assert window.form.setup(desk.setup) == desk.setup
    wait(lambda: desk.state.elapsed_s > desk.state.markers[-1][0] + 3)

    psutil.Process(desk.state.pid).kill()
    wait(lambda: "broke off" in window.headline.text())
    press(window, "Record the rest")
    wait(lambda: desk.stage == "recording" and desk.state.elapsed_s > 2)
    press(window, "Lights on")
    wait(lambda: desk.state.markers)
    press(window, "Stop...")
    assert desk.stage == "recording"
    agree(window, "Stop the recording")
    wait(lambda: desk.reviews or desk.trouble)
    assert not desk.trouble

    parts = sorted(folder.glob("S-42_*.edf"), key=lambda path: len(path.name))
    notes = [[x.text for x in edfio.read_edf(path, False).annotations] for path in parts[1:]]
    assert "Lights on" in notes[0]
    results = nights.results_path(parts[0])
    summary = json.loads((results / "summary.json").read_bytes())
    assert summary["study_id"] == "-S/42"
    assert 0 < summary["window_s"][0] < summary["window_s"][1]
    wait(lambda: list(results.glob("*.lock")) or desk.trouble)  # which the review window holds
    assert not desk.trouble
    assert (desk.stage, window.form.study_id.text()) == ("idle", "")
    assert not list_recorders()
    assert not list((state_folder() / "checks").iterdir())
    assert "S-42" not in (state_folder() / "desktop.json").read_text("utf-8")


def test_a_device_that_is_gone_stays_chosen_and_its_error_shows(open_window, wait, tmp_path):
    save_setup(NightSetup(device="ni:Dev7", bend="ai3", folder=str(tmp_path), until="06:15"))
    window = open_window()
    wait(lambda: window.form.device.currentText() == "ni:Dev7 (not found)")
    assert window.form.setup(window.desk.setup) == load_setup()
    window.form.study_id.setText("S-1")
    press(window, "Start recording")
    assert not window.close()
    wait(lambda: window.desk.stage == "idle")
    assert window.alert.text().startswith("Nothing is being recorded. ")
    assert "NI-DAQmx" in window.alert.text() or "Dev7" in window.alert.text()
    assert window.form.study_id.text() == "S-1"


def test_a_dead_microphone_and_a_warning_stand_out(open_window, tmp_path):
    sensors = (
        SensorState("Sound", "no breathing heard", False),
        SensorState("Bend", "-28 dB", True, "good"),
        SensorState("Pes", "CLIPPING", False),
    )
    file, told = tmp_path / "n.edf", {"sensors": sensors, "warnings": ("On battery.",)}
    post = Post(RecorderState("recording", file, (file,), "ni:Dev1", datetime.now(), **told))
    try:
        window = open_window()
    finally:
        post.close()
    sound, bend = (window.tiles[key].value for key in ("Sound", "Bend"))
    assert (sound.text(), bend.text()) == ("no breathing heard", "good")
    assert (bool(sound.styleSheet()), bool(bend.styleSheet())) == (True, False)
    assert window.alert.text() == "Pes: CLIPPING"
    assert window.log.item(0).text() == "Warning: On battery."
    assert window.width() <= 1366


def test_an_earlier_night_of_the_same_name_is_not_analysed_with_this_one(
    open_window, tmp_path, monkeypatch
):
    file, commands = tmp_path / "n.edf", []
    for files in ((file, tmp_path / "n-part2.edf"), (file,)):
        Post(RecorderState("recording", file, files, "sim", datetime.now())).close()
    monkeypatch.setattr("chestspot.desktop.bedside.desk.Job", commands.append)
    (desk := Desk()).show(file)
    desk.analyse()
    assert commands == [["analyze", file, "--out", tmp_path / "n-results"]]


def test_a_job_outlives_the_process_that_started_it(open_window, wait, tmp_path):
    code = "import os, sys, chestspot.desktop.bedside.jobs as j; j.Job(sys.argv[1:]); os._exit(9)"
    record = ["record", str(tmp_path / "n.edf"), "--device=sim", "--duration=1s"]
    assert subprocess.run([sys.executable, "-c", code, *record], check=False).returncode == 9
    wait(lambda: [x.state().phase for x in list_recorders()] == ["ended"])
    assert [state.files for state in open_window().desk.listed.values()] == [(tmp_path / "n.edf",)]


@pytest.mark.parametrize(
    "text", ["", "[]", '{"format_version": 2}', '{"format_version": 1, "device": 3}']
)
def test_a_damaged_set_up_is_told_and_not_guessed(open_window, text):
    state_folder().mkdir()
    (state_folder() / "desktop.json").write_text(text, encoding="utf-8")
    desk = Desk()
    assert desk.setup == NightSetup()
    assert "cannot be read" in desk.trouble


@pytest.mark.parametrize(
    ("folder", "study_id", "words"), [("nights", "S-1", "whole path"), ("~", "Müller", "ASCII")]
)
def test_bad_entries_start_nothing(open_window, folder, study_id, words):
    desk = Desk()
    with pytest.raises(ChestspotError, match=words):
        desk.start(replace(desk.setup, device="sim", folder=folder), study_id)
    assert desk.stage == "idle"


def test_the_parts_of_a_night_share_its_results():
    first = nights.night_path(Path("n"), "a:b.c")
    third = nights.resumed_path(nights.resumed_path(first))
    assert first.name.startswith("a-b-c_")
    assert nights.results_path(third) == Path("n", f"{first.stem}-results")


@pytest.mark.posix
def test_without_a_screen_the_windowed_program_says_so():
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    done = subprocess.run(
        [sys.executable, "-c", "from chestspot.cli.desktop import main; main()"],
        env={name: value for name, value in os.environ.items() if name not in hidden},
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert (done.returncode, done.stderr[:30]) == (1, "Error: A window needs a screen")
