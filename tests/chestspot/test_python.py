"""Arrays, an MNE Raw and saved results, from Python."""

from datetime import UTC, datetime
from decimal import Decimal
from operator import attrgetter
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import RATE, act, event

import chestspot

START = datetime(2025, 3, 1, 23)


@pytest.fixture(scope="module")
def signals():
    return act(event("central", 100), event("obstructive", 200), duration_s=300)


@pytest.fixture(scope="module")
def result(signals):
    sound, bend = signals
    return chestspot.analyze_signals(
        sound=sound, sound_rate_hz=RATE, bend=bend[::80].tolist(), bend_rate_hz=50, start=START
    )


def test_arrays_are_analysed_with_either_absent_and_settings_as_a_dict(signals, result):
    assert list(result.events["type"]) == ["central", "obstructive"]
    assert result.events["onset_s"] == pytest.approx([100, 200], abs=3)
    bend = np.ma.masked_array(signals[1][::80, None], np.arange(15_000)[:, None] < 1500)
    settings = {"detection": {"min_duration_s": np.float64(60)}}
    alone = chestspot.analyze_signals(bend=bend, bend_rate_hz=50, settings=settings).summary
    assert not any(alone["events"].values())
    assert alone["valid_time_s"] == pytest.approx(270, abs=5)


def test_a_saved_result_loads_as_it_was_and_can_be_copied(result, tmp_path):
    result.save(tmp_path / "a")
    chestspot.load(tmp_path / "a/summary.json").save(tmp_path / "b")
    loaded = chestspot.load(str(tmp_path / "b"))
    assert loaded.summary == result.summary
    assert loaded.comparison is loaded.reviewed is None
    for name in ("candidates", "events", "rates", "breaths", "beats", "rejected", "unusable"):
        ours, theirs = getattr(result, name), getattr(loaded, name)
        assert list(ours) == list(theirs)
        for column, values in ours.items():
            assert values.dtype.kind == theirs[column].dtype.kind
            np.testing.assert_array_equal(values, theirs[column])
    with pytest.raises(chestspot.ChestspotError, match="in memory"):
        loaded.report(tmp_path / "x.html")
    (tmp_path / "b/beats.csv").write_text("time_s;source\n1,5;sound", "utf-8")
    with pytest.raises(chestspot.ChestspotError, match="spreadsheet"):
        loaded.beats  # noqa: B018


def test_the_report_of_arrays_is_written(result, tmp_path):
    pdf = result.report(tmp_path / "x.pdf", paper="Letter").read_bytes()
    assert b"/MediaBox [ 0 0 612 792 ]" in pdf


def test_numbers_of_any_kind_and_no_progress_are_taken(signals, result):
    rates = {"sound_rate_hz": np.array(4000.0), "bend_rate_hz": Decimal(50)}
    given = {"sound": signals[0], "bend": signals[1][::80], "progress": False}
    assert chestspot.analyze_signals(**given, **rates).summary["events"] == result.summary["events"]


def test_a_raw_is_known_by_what_it_can_do(signals):
    data = np.array([0 * signals[0], *signals])
    raw = SimpleNamespace(
        info={"sfreq": RATE, "meas_date": START.replace(tzinfo=UTC)},
        ch_names=["EEG", "Sound", "Thorax"],
        n_times=data.shape[1],
        first_time=60.0,
        annotations=SimpleNamespace(onset=[220.0], duration=[0], description=["Lights on"]),
        get_data=lambda picks, start, stop: data[picks, start:stop],
    )
    summary = chestspot.analyze(raw).summary
    assert (summary["window_s"], summary["recording"]["start"]) == ([0, 160], "2025-03-01T23:01:00")
    assert (summary["events"]["central"], summary["events"]["obstructive"]) == (1, 0)


SOME = {"bend": np.zeros(500), "bend_rate_hz": 50}


@pytest.mark.parametrize(
    ("function", "given", "remedy"),
    [
        ("analyze", {"path": np.zeros(9)}, "analyze_signals"),
        ("analyze", {"path": None}, "MNE Raw"),
        ("analyze", {"path": {"a": 1}}, "a list of paths"),
        ("analyze", {"path": "x.edf", "sound": np.zeros(9)}, "channel's name"),
        ("analyze", {"path": "x.edf", "psg": 3}, "a path"),
        ("analyze", {"path": "x.edf", "offset_s": "3"}, "a number"),
        ("analyze", {"path": "x.edf", "window": 600}, "from and to"),
        ("analyze", {"path": "x.edf", "settings": 0.3}, "or a dict"),
        ("analyze", {"path": "x.edf", "settings": {"min_confidence": 0.3}}, "tables"),
        ("analyze", {"path": "x.edf", "settings": {"detection": {"x": 1}}}, "min_confidence"),
        ("analyze", {"path": "x.edf", "settings": {"heart": {"min_bpm": "a"}}}, "min_bpm"),
        ("analyze_signals", {}, "each with its rate"),
        ("analyze_signals", {"sound": np.zeros(9)}, "sound_rate_hz"),
        ("analyze_signals", {"sound": np.zeros(9), "sound_rate_hz": 100}, "400 Hz"),
        ("analyze_signals", SOME | {"bend_rate_hz": 0}, "above zero"),
        ("analyze_signals", SOME | {"bend": "x.edf"}, "call `analyze`"),
        ("analyze_signals", SOME | {"bend": np.zeros((2, 9))}, "one-dimensional"),
        ("analyze_signals", SOME | {"bend": np.zeros(9, complex)}, "real numbers"),
        ("analyze_signals", SOME | {"start": "23:00"}, "a datetime"),
        ("snore_bands", {"path": np.zeros(9)}, "a path"),
        ("expiration.features", {"path": "x.edf", "end_s": "3"}, "a number"),
        ("expiration.compare", {"table": "t.csv", "progress": 1}, "a function"),
        ("obstruction.features", {"path": "x.edf", "pes": [1]}, "channel's name"),
        ("obstruction.train", {"table": None}, "a path"),
        ("obstruction.predict", {"path": "x.edf", "model": 5}, "a path"),
        ("post_apnea.features", {"path": "x.edf", "labels": {}}, "a path"),
        ("post_apnea.train", {"table": 5}, "a path"),
        ("post_apnea.predict", {"path": 5}, "a path"),
        ("load", {"folder": 3}, "folder of results"),
        ("load", {"folder": __file__}, "call `analyze`"),
    ],
)
def test_a_wrong_argument_is_told_what_to_pass(function, given, remedy):
    with pytest.raises(chestspot.ChestspotError, match=remedy):
        attrgetter(function)(chestspot)(**given)
