"""In CI a skip fails, and an expected failure does not."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = """
import pytest

missed = pytest.mark.xfail(strict=True, raises=AssertionError)

@missed
def test_missed(): assert False

@missed
def test_mended(): pass

def test_skipped(): pytest.skip()

@missed
def test_skipped_under_the_mark(): pytest.skip()

@pytest.mark.xfail(run=False)
def test_never_run(): pass
"""


@pytest.mark.parametrize(
    ("ci", "selection", "status", "summary"),
    [
        ("true", "missed", 0, "1 xfailed"),
        ("true", "skipped or mended", 1, "3 failed"),
        ("true", "never_run", 1, "1 error"),
        ("", "skipped", 0, "2 skipped"),
    ],
)
def test_only_a_skip_is_turned_into_a_failure_in_ci(tmp_path, ci, selection, status, summary):
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    (tmp_path / "test_x.py").write_text(TESTS, encoding="utf-8")
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-k", selection],
        cwd=tmp_path,
        env=os.environ | {"CI": ci, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == status, run.stdout + run.stderr
    assert summary in run.stdout.splitlines()[-1]
