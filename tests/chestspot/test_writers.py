"""Every writer of a folder leaves a whole set of files, or none."""

import subprocess
import sys
import time
from pathlib import Path

import pytest
from filelock import FileLock

import chestspot
from chestspot.results.safe_writing import store_files
from chestspot.results.writing import lock


def held(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize(("refused", "name"), [("unlink", "a"), ("replace", "b")])
def test_a_locked_file_leaves_the_earlier_results_whole(tmp_path, monkeypatch, refused, name):
    store_files(before := {"a": b"1", "b": b"1", "review": b"1"}, tmp_path)
    change = getattr(Path, refused)

    def locked(path, *arguments, **options):
        if path.name == name and path.parent.name != "old":
            raise PermissionError(13, "in use", str(path))
        return change(path, *arguments, **options)

    monkeypatch.setattr(Path, refused, locked)
    with pytest.raises(chestspot.ChestspotError, match=rf"{name}: in use.*Close"):
        store_files({"a": b"2", "b": b"2"}, tmp_path, updates={"review": b"2"})
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_process_killed_at_any_step_leaves_one_set_and_loses_nothing(tmp_path):
    code = """import os, pathlib, sys
from chestspot.results.safe_writing import store_files
left = int(sys.argv[2])
def count(name, arguments):
    global left
    if name in ("open", "os.rename", "os.remove") and sys.argv[1] in str(arguments[0]):
        left -= 1
    if left < 0:
        os._exit(9)
sys.addaudithook(count)
files, updates = {"table": b"new", "summary": b"new"}, {"study": b"new"}
store_files(files, pathlib.Path(sys.argv[1]), foreign=["study"], updates=updates)"""
    old, new = (dict.fromkeys(("study", "table", "summary"), x) for x in (b"old", b"new"))
    ends = []
    for step in range(100):
        store_files(old, folder := tmp_path / str(step))
        done = subprocess.run([sys.executable, "-c", code, folder, str(step)], check=False)
        left = {name: content for name, content in held(folder).items() if name in old}
        assert len(set(left.values())) <= 1
        assert "summary" not in left or left in (old, new)
        assert left == old or held(folder / "earlier-1") == old
        with lock.reading(folder):
            pass
        assert not list(folder.glob(".*"))
        ends.append([old, new].index(held(folder)))
        if done.returncode == 0:
            break
    assert ends == sorted(ends)
    assert min(ends.count(0), ends.count(1)) > 5


def test_writers_at_the_same_time_never_mix_and_a_reader_sees_whole_sets(tmp_path):
    code = """import pathlib, sys
from chestspot.results.safe_writing import store_files
for turn in range(15):
    content = f"{sys.argv[2]} {turn}".encode()
    store_files(dict.fromkeys("abcd", content), pathlib.Path(sys.argv[1]))"""
    store_files(dict.fromkeys("abcd", b"first"), tmp_path)
    writers = [subprocess.Popen([sys.executable, "-c", code, tmp_path, x]) for x in "xyz"]
    seen = []
    while any(writer.poll() is None for writer in writers):
        with lock.reading(tmp_path):
            seen.append({(tmp_path / name).read_bytes() for name in "abcd"})
        time.sleep(0.05)
    assert [writer.wait() for writer in writers] == [0, 0, 0]
    sets = [held(folder) for folder in (tmp_path, *tmp_path.glob("earlier-*"))]
    assert all(len(contents) == 1 for contents in seen)
    assert all(len(files) == 4 and len(set(files.values())) == 1 for files in sets)
    assert len({files["a"] for files in sets}) == 1 + 3 * 15


def test_a_writer_that_never_ends_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_WAIT_S", 0)
    refusal = pytest.raises(chestspot.ChestspotError, match="Another chestspot")
    with FileLock(tmp_path / ".chestspot.lock"), refusal:
        store_files({"a": b"1"}, tmp_path)
    assert not (tmp_path / "a").exists()


@pytest.mark.parametrize("plan", ["{", '{"format_version": 1, "old": ["../mine"], "new": []}'])
def test_a_damaged_plan_is_not_carried_out(tmp_path, plan):
    (tmp_path / "mine").touch()
    (work := tmp_path / "results/.writing").mkdir(parents=True)
    (work / "plan.json").write_text(plan, "utf-8")
    with pytest.raises(chestspot.ChestspotError, match="damaged"):
        store_files({"a": b"1"}, work.parent)
    assert (tmp_path / "mine").exists()
