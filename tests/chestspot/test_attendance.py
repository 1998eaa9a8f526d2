"""A recorder as other processes, the keyboard and Windows meet it."""

import ctypes
import json
import os
import shutil
import subprocess
import sys
import time
from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import soundfile
from helpers import act, noise, run
from recorded import RATE, Played, launch, ramp_v, record, wait_for

from acquisition.devices.aux_inputs import aux_from_flags
from acquisition.devices.settings import DeviceSettings
from acquisition.devices.source import DeviceError
from acquisition.errors import ChestspotError
from acquisition.formats.by_content import open_recording
from acquisition.recorder.repair import repair_edf
from acquisition.recorder.session import Recorder
from chestspot.cli import attendance
from chestspot.cli.recorder import record as record_command
from chestspot.live import guards
from chestspot.live.keyboard import Keyboard
from chestspot.live.remote import Post, RecorderState, find_recorder, list_recorders
from chestspot.live.sources import open_source
from chestspot.live.status_line import StatusLine
from chestspot.live.watch import Watch, state_of


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts `chestspot record`, and gives its process and its remote end."""
    monkeypatch.setenv("CHESTSPOT_STATE", str(tmp_path / "state"))
    soundfile.write(tmp_path / "in.wav", ramp_v(120).T / 5, RATE)
    children = []

    def started(*flags, **options):
        source = ("--device", "replay:in.wav", "--sound", "1", "--bend", "2")
        children.append(launch("record", "x.edf", *source, *flags, cwd=tmp_path, **options))
        wait_for(lambda: find_recorder(tmp_path / "x.edf"))
        return children[-1], find_recorder(tmp_path / "x.edf")

    yield started
    for child in children:
        with child:
            child.kill()


def test_another_process_reads_the_state_sets_markers_and_stops(tmp_path, start):
    child, remote = start("--id", "S-1", "--aux", "Pes=2,scale=2,unit=kPa", "--json")
    wait_for(lambda: remote.state().elapsed_s > 1)
    state = remote.state()
    assert (state.phase, state.study_id, state.files) == ("recording", "S-1", (tmp_path / "x.edf",))
    assert [(x.label, x.text.split()[-1]) for x in state.sensors[::2]] == [
        ("Sound", "dB"),
        ("Pes", "kPa"),
    ]
    remote.forget()
    remote.mark("Lights off")
    remote.mark("Lights on")
    remote.stop()
    assert json.loads(child.communicate()[0])["study_id"] == "S-1"
    assert (child.returncode, remote.state().phase) == (0, "ended")
    texts = [marker.text for marker in open_recording(tmp_path / "x.edf").markers()]
    assert texts[1:] == [text for _, text in remote.state().markers] == ["Lights off", "Lights on"]
    remote.forget()
    assert list_recorders() == []


def test_a_killed_recorder_is_found_as_crashed_even_if_its_last_state_is_lost(tmp_path, start):
    _, remote = start()
    wait_for(lambda: remote.state().elapsed_s)
    psutil.Process(remote.state().pid).kill()
    wait_for(lambda: remote.state().phase == "crashed")
    next(tmp_path.rglob("state.json")).write_bytes(b"\0" * 50)
    (found,) = list_recorders()
    assert (found.state().phase, found.state().file) == ("crashed", tmp_path / "x.edf")


def test_a_recorder_that_waits_has_no_file_and_can_be_stopped(tmp_path, start):
    later = (datetime.now() + timedelta(hours=2)).replace(second=0, microsecond=0)
    child, remote = start("--start", f"{later:%H:%M}", "--duration", "1h")
    assert (remote.state().phase, remote.state().start) == ("waiting", later)
    remote.stop()
    assert "nothing is recorded" in child.communicate()[1]
    assert (remote.state().running, (tmp_path / "x.edf").exists()) == (False, False)


def test_a_recorder_that_waits_keeps_its_name_until_it_is_killed(tmp_path, start):
    later = f"{datetime.now() + timedelta(hours=2):%H:%M}"
    _, remote = start("--start", later)
    (tmp_path / "other").mkdir()
    flags = ("--device", "replay:in.wav", "--sound", "1", "--start", later)
    second = run("record", "other/../x.edf", *flags, cwd=tmp_path)
    assert (second.returncode, "Another recorder is waiting" in second.stderr) == (1, True)
    with pytest.raises(ChestspotError, match="Another recorder is waiting"):
        Recorder(Played(ramp_v(1)), tmp_path / "x.edf")  # as the bench starts one
    psutil.Process(remote.state().pid).kill()
    wait_for(lambda: remote.state().phase == "crashed")
    assert (remote.state().files, list(tmp_path.glob("*.edf"))) == ((), [])
    record(Played(ramp_v(1)), tmp_path / "x.edf")
    assert list(tmp_path.glob("x.*")) == [tmp_path / "x.edf"]


def test_a_file_that_takes_the_name_during_the_wait_costs_no_night(tmp_path, monkeypatch, capsys):
    def meanwhile(trial, opened, _post):
        trial.discard()
        (tmp_path / "x.edf").write_bytes(b"another night")
        return opened()

    monkeypatch.setattr(attendance, "await_start", meanwhile)
    soundfile.write(tmp_path / "in.wav", ramp_v(1)[0] / 5, RATE)
    later = f"{datetime.now() + timedelta(hours=2):%H:%M}"
    device = f"replay:{tmp_path / 'in.wav'}"
    record_command(tmp_path / "x.edf", device, sound="1", start=later, as_json=True)
    told = json.loads(capsys.readouterr().out)
    assert (told["file"], told["duration_s"]) == (str(tmp_path / "x-2.edf"), 1)
    assert "has taken the name" in told["warnings"][0]
    assert (tmp_path / "x.edf").read_bytes() == b"another night"
    assert list(tmp_path.glob("*.lock")) == []


def test_an_old_id_is_removed_though_its_recorder_was_looked_at_since(tmp_path, monkeypatch):
    monkeypatch.setenv("CHESTSPOT_STATE", str(tmp_path))

    def posted(study_id):
        return Post(RecorderState("recording", tmp_path, (), "sim", datetime.now(), study_id))

    posted("old").close()
    running = posted("running")
    for path in tmp_path.rglob("*.json"):
        os.utime(path, (time.time() - 3.1 * 86_400,) * 2)
    posted("recent").close()
    assert [x.state().study_id for x in list_recorders()] == ["recent", "running"]
    running.close()


@pytest.mark.posix
def test_a_recorder_is_found_again_after_the_state_folder_is_deleted(tmp_path, monkeypatch):
    monkeypatch.setenv("CHESTSPOT_STATE", str(tmp_path / "state"))
    post = Post(RecorderState("recording", tmp_path / "x.edf", (), "sim", datetime.now()))
    shutil.rmtree(tmp_path / "state")
    post.publish(post.state)
    assert find_recorder(tmp_path / "x.edf").state().phase == "recording"
    post.close()


def test_the_start_is_awaited_and_a_device_that_is_missing_then_is_tried_again(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(attendance, "_RETRY_S", 0)
    start_s, tries_s = time.time() + 0.5, []

    def opened():
        tries_s.append(time.time())
        if len(tries_s) < 3:
            raise DeviceError("Gone", "Plug it in.")
        return Recorder(Played(ramp_v(1)), tmp_path / "x.edf", until_s=start_s + 3600)

    trial = Recorder(Played(ramp_v(1)), tmp_path / "x.edf", start_s=start_s)
    recorder = attendance.await_start(trial, opened, None)
    recorder.discard()
    assert tries_s[0] >= start_s - 0.001
    assert recorder.start.timestamp() + recorder.duration_s == pytest.approx(start_s + 3600, abs=1)
    assert capsys.readouterr().err.count("Gone") == 1


@pytest.mark.parametrize(("plugged", "warned"), [(False, True), (True, False), (None, False)])
def test_a_pc_on_its_battery_is_warned_of(tmp_path, monkeypatch, plugged, warned):
    battery = SimpleNamespace(power_plugged=plugged)
    monkeypatch.setattr(guards.psutil, "sensors_battery", lambda: battery)
    recorder = Recorder(Played(ramp_v(1)), tmp_path / "x.edf")
    attendance.attend(recorder, monitor=False, fast=False, steps=[])
    assert any("battery" in warning for warning in recorder.warnings) == warned


def test_a_microphone_that_only_hisses_is_not_shown_as_a_level(tmp_path):
    volts = np.stack([noise(90 * RATE, 0.01), act(duration_s=90)[1]])
    recorder = Recorder(Played(volts), tmp_path / "x.edf")
    watch = Watch(recorder, None, analysed=True)
    watch.mailbox(volts.astype(np.float32))
    watch.start()
    wait_for(lambda: watch.state.breaths_per_min)
    recorder.stop()
    watch.close()
    recorder.discard()
    sound, bend = watch.state.sensors
    assert (sound.ok, "dB" in sound.text, bend.ok, bend.contact) == (False, False, True, "good")


@pytest.mark.parametrize(("value", "ok"), [(94, False), (100, True), (106, False), (np.nan, False)])
def test_an_input_with_an_offset_is_shown_as_clipped_at_both_ends(tmp_path, value, ok):
    aux = aux_from_flags(["Pes=pressure,range=0.3,offset=100"])
    source = open_source(DeviceSettings("sim:snorer", aux=aux), fast=True, seed=0)
    recorder = Recorder(source, tmp_path / "x.edf")
    recorder.aux_values = [value]
    watch = Watch(recorder, None, analysed=True)
    watch.start()
    wait_for(lambda: watch.state.sensors)
    recorder.stop()
    watch.close()
    recorder.discard()
    assert watch.state.sensors[-1].ok == ok


def screen(written):
    """The lines that a terminal shows."""
    lines, column = [[]], 0
    for letter in written:
        if letter in "\r\n\b":
            lines += [[]] * (letter == "\n")
            column = column - 1 if letter == "\b" else 0
        else:
            lines[-1][column : column + 1] = letter
            column += 1
    return ["".join(line).rstrip() for line in lines]


def test_a_marker_that_is_being_typed_stays_on_the_screen(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    recorder = Recorder(Played(ramp_v(1)), tmp_path / "x.edf")
    line, keyboard, written = StatusLine(recorder, []), Keyboard(recorder.mark), ""

    def shown(keys):
        nonlocal written
        keyboard.press(keys)
        recorder.position_s += 1
        line.update(state_of(recorder), keyboard.typed)
        return screen(written := written + capsys.readouterr().err)

    assert shown("") == ["0:00:01"]
    assert shown("Tür\x1b[A zzz") == shown("") == ["Marker: Tür zzz"]
    recorder.warn(["News"])
    assert shown("\x7f\bu") == ["Warning: News", "Marker: Tür zu"]
    assert [text[-7:] for text in shown("\r\n")[1:]] == [" Tür zu", "0:00:05"]
    assert [marker.text for marker in recorder.markers] == ["Tür zu"]
    recorder.discard()


@pytest.mark.windows
def test_logging_off_closes_the_file(tmp_path, start):
    child, remote = start()
    wait_for(lambda: remote.state().elapsed_s > 1)
    user, owner, window = ctypes.WinDLL("user32"), ctypes.c_ulong(), 0
    while owner.value != remote.state().pid:
        window = user.FindWindowExW(None, window, "STATIC", "chestspot recorder")
        assert window
        user.GetWindowThreadProcessId(window, ctypes.byref(owner))
    assert user.SendMessageW(window, 0x11, 0, 0)  # WM_QUERYENDSESSION
    assert remote.state().running
    user.SendMessageW(window, 0x16, 1, 0)  # WM_ENDSESSION, after which Windows would kill it
    assert remote.state().phase == "ended"
    child.communicate()
    assert not repair_edf(tmp_path / "x.edf").changed


CLOSED_CONSOLE = """
import ctypes, msvcrt, os, sys, threading, time
from chestspot.cli.app import main
from chestspot.live.remote import list_recorders

kernel, console = ctypes.WinDLL("kernel32"), open("CONIN$", "r+b", buffering=0)
handle, mode = msvcrt.get_osfhandle(console.fileno()), ctypes.c_ulong()
kernel.SetConsoleMode(handle, 0xC7)  # with QuickEdit

def close():
    while not any(recorder.state().elapsed_s > 1 for recorder in list_recorders()):
        time.sleep(0.2)
    kernel.GetConsoleMode(handle, ctypes.byref(mode))
    print("QuickEdit", bool(mode.value & 0x40), flush=True)
    kernel.CtrlRoutine(2)  # where Windows enters a process whose console is closed
    os._exit(9)

threading.Thread(target=close, daemon=True).start()
main()
"""


@pytest.mark.windows
def test_closing_the_console_closes_the_file_and_a_click_selects_nothing(tmp_path, start):
    flags = ("--device", "replay:in.wav", "--sound", "1", "--duration", "100s")
    done = subprocess.run(
        [sys.executable, "-c", CLOSED_CONSOLE, "record", "x.edf", *flags],
        cwd=tmp_path,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        creationflags=subprocess.CREATE_NO_WINDOW,
        check=False,
    )
    state = find_recorder(tmp_path / "x.edf").state()
    assert (done.returncode, state.phase, "QuickEdit False" in done.stdout) == (0, "ended", True)
    assert state.elapsed_s < 100
    assert not repair_edf(tmp_path / "x.edf").changed
