import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from bench.simulator.files import write_night
from bench.simulator.night import simulate_night

os.environ["QT_QPA_PLATFORM"] = "offscreen"
os.environ["WAKEPY_FAKE_SUCCESS"] = "1"  # no test asks the real desktop to stay awake
_STATE = tempfile.TemporaryDirectory(prefix="chestspot-state-", ignore_cleanup_errors=True)
os.environ["CHESTSPOT_STATE"] = _STATE.name  # nor touches the user's own state

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=25)
settings.load_profile("seeded")


def pytest_unconfigure():
    _STATE.cleanup()


def pytest_collection_modifyitems(config, items):
    """Tests for another platform are left out, since a skip fails in CI."""
    foreign = "posix" if os.name == "nt" else "windows"
    config.hook.pytest_deselected(items=[x for x in items if x.get_closest_marker(foreign)])
    items[:] = [x for x in items if not x.get_closest_marker(foreign)]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """pytest also reports an expected failure as skipped. That passes, if its test did run."""
    report = yield
    expected = hasattr(report, "wasxfail") and report.skipped
    ran = expected and not call.excinfo.errisinstance(pytest.xfail.Exception)
    if report.skipped and not ran and os.environ.get("CI"):
        if expected:
            del report.wasxfail  # or the failure would not reach the exit status
        report.outcome = "failed"
        report.longrepr = f"No test may skip in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("CHESTSPOT_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("CHESTSPOT_DATA does not name the folder of public test data")
    return Path(folder)


@pytest.fixture(scope="session")
def night():
    return simulate_night(preset="severe", duration_s=1200, seed=3)


@pytest.fixture(scope="session")
def night_file(night, tmp_path_factory):
    path = tmp_path_factory.mktemp("night") / "night.edf"
    write_night(night, path)
    return path
