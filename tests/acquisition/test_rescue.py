"""A file that is deleted, moved, replaced or overwritten while it is recorded."""

import errno
import shutil
from pathlib import Path

import numpy as np
import pytest
from fake_ni import ramp
from recorded import RATE, Played, counts, ramp_v, wait_for

from acquisition.errors import ChestspotError
from acquisition.night.opening import open_night
from acquisition.recorder import backlog, storage
from acquisition.recorder.session import Recorder
from acquisition.recorder.storage import GrowingFile
from chestspot.live.watch import state_of

OTHER = b"another patient's night" * 9999


@pytest.fixture
def night(tmp_path, monkeypatch):
    """Records ten seconds to bed/x.edf. Each of `mishaps` comes once its second is on the disk."""
    monkeypatch.setenv("CHESTSPOT_STATE", str(tmp_path / "state"))
    for name in ("_RETRY_S", "PATIENCE_S", "_HURRIED_S"):
        monkeypatch.setattr(backlog, name, 0.01 if name == "_RETRY_S" else 1.0)

    def recorded(mishaps, path=tmp_path / "bed/x.edf"):
        def happen(source):
            at_s = source.position / RATE
            wait_for(lambda: recorder.kept_s == at_s)
            mishaps[at_s](recorder.paths[-1])

        recorder = Recorder(Played(ramp_v(10), dict.fromkeys(mishaps, happen)), path)
        recorder.begin()
        assert recorder.wait(60)
        return recorder

    return recorded


def replace(path):
    path.with_name("new").write_bytes(OTHER)
    path.with_name("new").replace(path)


def overwrite(path):
    path.write_bytes(OTHER)


MISHAPS = {
    "folder deleted": lambda path: shutil.rmtree(path.parent),
    "folder moved": lambda path: path.parent.rename(path.parent.with_name("trash")),
    "deleted": Path.unlink,
    "moved": lambda path: path.rename(path.with_name("y.edf")),
    "replaced": replace,
}


def whole(paths):
    return np.array_equal(np.hstack(list(map(counts, paths))), ramp(0, 10 * RATE))


@pytest.mark.posix
@pytest.mark.parametrize(
    ("mishap", "at_s"), [*((name, 3) for name in MISHAPS), ("folder deleted", 10)]
)
def test_every_sample_is_rescued_from_the_open_file(tmp_path, night, mishap, at_s):
    recorder = night({at_s: MISHAPS[mishap]})
    recorder.close()
    assert recorder.paths == [tmp_path / "state/rescued/x.edf"]
    assert whole(recorder.paths)
    (warning,) = recorder.warnings
    assert f"rescued to {recorder.paths[0]}" in warning
    assert mishap != "replaced" or (tmp_path / "bed/x.edf").read_bytes() == OTHER


@pytest.mark.posix
def test_the_working_folder_may_be_the_one_that_is_deleted(tmp_path, monkeypatch, night):
    (tmp_path / "bed").mkdir()
    monkeypatch.chdir(tmp_path / "bed")
    recorder = night({3: lambda _: shutil.rmtree(tmp_path / "bed")}, Path("x.edf"))
    recorder.close()
    assert state_of(recorder).file == tmp_path / "bed/x.edf"
    assert whole(state_of(recorder).files)


def fail_in_bed(monkeypatch):
    write = GrowingFile._write

    def failing(file, content):
        if file.path.parent.name == "bed":
            raise OSError(errno.EIO, "Input/output error")
        write(file, content)

    return lambda _: monkeypatch.setattr(GrowingFile, "_write", failing)


@pytest.mark.posix
@pytest.mark.parametrize("victim", ["first", "second"])
def test_either_of_two_parts_is_rescued_and_the_note_follows(tmp_path, monkeypatch, night, victim):
    def mishap(second):
        replace(second if victim == "second" else tmp_path / "bed/x.edf")

    recorder = night({3: fail_in_bed(monkeypatch), 6: mishap})
    recorder.close()
    assert whole(recorder.paths)
    assert open_night(recorder.paths)[0].warnings == ()
    assert str(recorder.paths[1]) in open_night(recorder.paths[0])[0].warnings[0]


@pytest.mark.posix
def test_without_a_state_folder_a_deleted_file_is_put_back(tmp_path, night):
    (tmp_path / "state").touch()
    recorder = night({3: MISHAPS["folder deleted"]})
    recorder.close()
    assert (recorder.paths, whole(recorder.paths)) == ([tmp_path / "bed/x.edf"], True)


@pytest.mark.posix
def test_without_a_state_folder_a_moved_file_grows_where_it_is(tmp_path, night):
    (tmp_path / "state").touch()
    with pytest.raises(ChestspotError, match=r"10 s of the night .* find where it was moved"):
        night({3: MISHAPS["moved"]}).close()
    assert whole([tmp_path / "bed/y.edf"])


def test_what_was_overwritten_is_said_to_be_lost_and_the_other_file_is_left_alone(tmp_path, night):
    recorder = night({3: overwrite, 6: overwrite})
    with pytest.raises(ChestspotError, match=r"(3 s of the night are lost.*){2}x-part3\.edf"):
        recorder.close()
    (rest,) = recorder.paths
    assert np.array_equal(counts(rest), ramp(6 * RATE, 4 * RATE))
    assert (tmp_path / "bed/x.edf").read_bytes() == OTHER
    assert "Keep both" not in str(recorder.warnings)


def test_a_file_that_was_cut_short_is_told_and_stays_a_part(night):
    recorder = night({3: lambda path: path.write_bytes(path.read_bytes()[:20_000])})
    with pytest.raises(ChestspotError, match="cut short"):
        recorder.close()
    assert len(recorder.paths) == 2


@pytest.mark.posix
def test_a_deleted_file_that_no_disk_has_room_for_is_said_to_be_lost(monkeypatch, night):
    def mishap(path):
        full = shutil.disk_usage(path.parent)._replace(free=0)
        monkeypatch.setattr(storage.shutil, "disk_usage", lambda _: full)
        path.unlink()

    recorder = night({3: mishap})
    with pytest.raises(ChestspotError, match="3 s of the night are lost"):
        recorder.close()
    assert [path.name for path in recorder.paths] == ["x-part2.edf"]


@pytest.mark.posix
def test_a_recorder_on_stand_by_notices_too(tmp_path, monkeypatch, night):
    monkeypatch.setattr(backlog, "_CHECK_S", 0)

    def mishap(path):
        path.unlink()
        wait_for((tmp_path / "state/rescued/x.edf").exists)  # while no record comes

    night({3: mishap}).close()


def test_another_bed_s_file_with_the_same_header_is_never_written_to(tmp_path):
    file = GrowingFile(tmp_path / "x.edf", b"0" * 256)
    file.append([b"ours"])
    (tmp_path / "x.edf").write_bytes(theirs := b"0" * 256 + b"their records")
    with pytest.raises(OSError, match="no longer"):
        file.append([b"more"])
    file.close()
    assert (tmp_path / "x.edf").read_bytes() == theirs


def test_two_recorders_that_want_one_rescue_name_at_once_get_one_each(tmp_path, monkeypatch):
    names = [tmp_path / "x.edf", tmp_path / "x-2.edf"]
    monkeypatch.setattr(storage, "free_paths", lambda _: iter(names))
    files = [GrowingFile.under_free_name(names[0], b"0" * 256) for _ in names]
    assert [file.path for file in files] == names
    for file in files:
        file.close()


@pytest.mark.posix
def test_a_redirected_state_folder_is_named_by_where_it_really_is(tmp_path, night):
    (tmp_path / "private").mkdir()
    (tmp_path / "state").symlink_to(tmp_path / "private")
    recorder = night({3: Path.unlink})
    recorder.close()
    assert recorder.paths == [tmp_path / "private/rescued/x.edf"]


@pytest.mark.windows
def test_windows_lets_nobody_delete_the_file_even_while_it_fails(tmp_path, monkeypatch):
    file = GrowingFile(tmp_path / "bed/x.edf", b"0" * 256)
    fail_in_bed(monkeypatch)(None)
    with pytest.raises(OSError, match="Input/output"):
        file.append([b"record"])
    with pytest.raises(PermissionError):
        file.path.unlink()
    file.close()
