"""A disk that fails, hangs or goes away, and names that Windows cannot take."""

import errno
import threading
from datetime import datetime
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyedflib
import pytest
from fake_ni import ramp
from recorded import RATE, SETUP, Played, counts, ramp_v, wait_for

from acquisition.errors import ChestspotError
from acquisition.night.opening import open_night
from acquisition.recorder import backlog, finished_part
from acquisition.recorder.finished_part import FinishedPart
from acquisition.recorder.layout import Layout
from acquisition.recorder.places import check_path
from acquisition.recorder.records import Records
from acquisition.recorder.session import DiskNews, Recorder
from acquisition.recorder.storage import GrowingFile


class Night:
    """`good_s` reach the disk before `trouble` begins, and seven seconds follow."""

    def __init__(self, folder, monkeypatch, trouble, *, good_s=3):
        self.away, self.heard, self.everywhere = False, [], False
        self.may_end = threading.Event()
        monkeypatch.setenv("CHESTSPOT_STATE", str(folder / "local"))
        monkeypatch.setattr(backlog, "_RETRY_S", 0.01)
        write = GrowingFile._write

        def troubled(file, content):
            if self.away and (self.everywhere or "local" not in file.path.parts):
                trouble(file, content)
            write(file, content)

        def leave(_):
            wait_for(lambda: self.recorder.kept_s == good_s)
            self.away = True

        monkeypatch.setattr(GrowingFile, "_write", troubled)
        faults = {good_s: leave, good_s + 6: lambda _: self.may_end.wait(60)}
        self.recorder = Recorder(
            Played(ramp_v(good_s + 7), faults), folder / "x.edf", study_id="S 7"
        )
        self.recorder.mark("Lights on", 8.25)

    def begin(self):
        self.recorder.begin([self.heard.append])
        return self.recorder

    def end(self):
        self.may_end.set()
        assert self.recorder.wait(60)
        self.recorder.close()


def half_written(file, content):
    file._file.write(content[: len(content) // 2])
    raise OSError(errno.EIO, "Input/output error")


def test_a_passing_write_error_costs_no_sample(tmp_path, monkeypatch):
    night = Night(tmp_path, monkeypatch, half_written)
    recorder = night.begin()
    wait_for(lambda: any(isinstance(item, DiskNews) for item in night.heard))
    assert "Input/output error" in recorder.disk_alert
    night.away = False
    night.end()
    assert np.array_equal(counts(tmp_path / "x.edf"), ramp(0, 10 * RATE))
    assert (recorder.paths, recorder.disk_alert) == ([tmp_path / "x.edf"], "")
    assert "That cost no sample" in recorder.warnings[-1]


@pytest.mark.parametrize("how", ["fails", "hangs", "fails until the end"])
def test_a_place_that_stays_away_gives_two_parts_that_join_exactly(tmp_path, monkeypatch, how):
    back = threading.Event()
    night = Night(
        tmp_path, monkeypatch, (lambda *_: back.wait(60)) if how == "hangs" else half_written
    )
    monkeypatch.setattr(backlog, "_HURRIED_S" if "end" in how else "PATIENCE_S", 1.5)
    recorder = night.begin()
    if "end" not in how:
        wait_for(lambda: len(recorder.paths) == 2)
        recorder.mark("Too early for this part", 1)
        back.set()  # the write that hung now lands, and must not stay
    night.end()
    first, second = recorder.paths
    assert second == tmp_path / "local/rescued/x-part2.edf"
    assert str(second) in recorder.warnings[-1]
    note = tmp_path / "x.edf.continued.txt"
    wait_for(lambda: note.exists() and note.stat().st_size)
    for path, start, size in ((first, 0, 3), (second, 3, 7)):
        assert np.array_equal(counts(path), ramp(start * RATE, size * RATE))
        with pyedflib.EdfReader(str(path)) as strict:
            assert (strict.file_duration, strict.getAdmincode()) == (size, "S 7")
    joined, _ = open_night([second, first])
    assert (joined.duration_s, joined.warnings) == (10, ())
    assert str(second) in open_night(first)[0].warnings[0]
    onsets_s = [marker.onset_s for marker in joined.markers()]
    assert onsets_s == pytest.approx([0, 8.25] if "end" in how else [0, 1, 8.25], abs=0.002)


def test_the_second_file_begins_after_a_minute(tmp_path, monkeypatch):
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    monkeypatch.setenv("CHESTSPOT_STATE", str(tmp_path))
    monkeypatch.setattr(backlog, "time", clock)
    monkeypatch.setattr(backlog._Write, "start", backlog._Write.run)
    layout = Layout(SETUP, datetime(2026, 1, 1))
    store = backlog.Backlog(tmp_path / "x.edf", layout, [], paced=True)
    store._file._write = partial(half_written, store._file)
    store.add(Records(layout, None).push(ramp_v(1)))
    while not store.kept and clock.now_s < 100:
        clock.now_s += 0.25
        store.step()
    store._write = None  # it ran without a thread
    store.close()
    assert clock.now_s == pytest.approx(60, abs=0.5)
    assert store.paths == [tmp_path / "rescued/x-part2.edf"]


def test_with_no_place_at_all_the_recording_ends_at_the_bound_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(backlog, "MOST_BYTES", 80_000)
    night = Night(tmp_path, monkeypatch, half_written)
    night.everywhere = True
    monkeypatch.setattr(backlog, "PATIENCE_S", 1.5)
    assert night.begin().wait(60)
    with pytest.raises(ChestspotError, match=r"stopped after 3 s.*Input/output error"):
        night.end()
    assert np.array_equal(counts(tmp_path / "x.edf"), ramp(0, 3 * RATE))
    assert list(tmp_path.rglob("*.edf")) == [tmp_path / "x.edf"]


def no_room(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_full_disk_hands_over_its_last_records_so_that_the_note_fits(tmp_path, monkeypatch):
    night, first = Night(tmp_path, monkeypatch, no_room, good_s=30), tmp_path / "x.edf"
    monkeypatch.setattr(backlog, "_HURRIED_S", 1.0)
    write_note = FinishedPart._write_note

    def only_with_room(part, *paths):
        if first.stat().st_size > 30 * 16_320 - 2**18 + 1024:
            no_room()
        write_note(part, *paths)

    monkeypatch.setattr(FinishedPart, "_write_note", only_with_room)
    night.begin()
    night.end()
    _, second = night.recorder.paths
    assert str(second) in (tmp_path / "x.edf.continued.txt").read_text("utf-8")
    assert np.array_equal(np.hstack([counts(first), counts(second)]), ramp(0, 37 * RATE))
    joined, _ = open_night([first, second])
    assert (joined.duration_s, night.recorder.kept_s, joined.warnings) == (37, 37, ())
    first.unlink()
    with pytest.raises(ChestspotError, match="earlier night"):
        check_path(first)


def test_a_note_that_does_not_fit_is_not_left_empty(tmp_path, monkeypatch):
    night = Night(tmp_path, monkeypatch, half_written)
    monkeypatch.setattr(backlog, "_HURRIED_S", 1.0)
    monkeypatch.setattr(finished_part, "os", SimpleNamespace(fsync=no_room))
    night.begin()
    night.end()
    assert not (tmp_path / "x.edf.continued.txt").exists()
    assert night.recorder.warnings[-1].startswith("No note could be left")


@pytest.mark.parametrize(
    "name",
    ["night_22:30.edf", "who?.edf", "NUL.edf", "com1.x.edf", "x.edf ", "aux/x.edf", "a./x.edf"],
)
def test_a_name_that_windows_would_hide_or_reject_is_refused(tmp_path, name):
    with pytest.raises(ChestspotError, match="Windows would hide or reject"):
        check_path(tmp_path / name)


def test_other_names_pass(tmp_path):
    for name in ("console.edf", "Müller 22.30.edf", "new/../com10.EDF", "患者/aux-1.edf"):
        assert check_path(tmp_path / name) is None
    assert check_path(Path("no such night.edf")) is None
