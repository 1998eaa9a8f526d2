import json
from functools import cache

import edfio
import numpy as np
import pytest
from helpers import RATE, act, event, noise, run, tone
from runs import TIMES_S, saved_run, trace
from scipy import signal

from acquisition.errors import ChestspotError
from acquisition.night.opening import open_night
from apnea.settings import Settings
from bench.breath_hold import bending, microphone
from bench.breath_hold.protocol import checked_id
from bench.breath_hold.verdict import score_run
from cardiorespiratory.heart.beats import Beats
from chestspot.report.bench_sensors import load_other_run

HELD = event("central", 120, 20)
HISS = noise(len(TIMES_S), 0.003)


@cache
def healthy():
    return act(HELD, duration_s=180, snoring_s=((60, 80),))


def scored(folder, sound, bend):
    return score_run(*open_night(saved_run(folder, sound, bend)), Settings())


@pytest.fixture
def without_live_detector(monkeypatch):
    """It takes most of the time, and no figure of a sensor rests on it."""
    monkeypatch.setattr("bench.breath_hold.verdict._live_delays_s", lambda *_: [10.0])


def test_the_simulator_passes_unattended_and_its_file_scores_the_same_again(tmp_path):
    (tmp_path / "night.toml").write_text('device = "sim"\nsound_rate_hz = 8000', encoding="utf-8")
    flags = ("--config", "night.toml", "--sensor-id", "Nr. 7 <ä>", "--out", "run", "--json")
    done = run("bench", "breath-hold", *flags, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert (result["passed"], result["origin"]) == (True, "simulated")
    assert [hold["type"] for hold in result["holds"]] == ["central"] * 3
    assert all(abs(x["onset_error_s"]) < 2 and 9 <= x["delay_s"] <= 13 for x in result["holds"])
    assert result["snoring_share"] > 0.5
    assert not any(x for key, x in result["crosstalk"].items() if key.endswith("detected"))
    assert result["crosstalk"]["sound_in_bend_db"] < -45
    assert result["sensor_id"] == "Nr. 7 <ä>"
    assert "Sensor Nr. 7 &lt;ä&gt;" in (tmp_path / "run/breath-hold.html").read_text("utf-8")
    assert (tmp_path / "run/breath-hold.png").read_bytes().startswith(b"\x89PNG")
    path = tmp_path / "run" / result["file"]
    holds = [x.onset for x in edfio.read_edf(path, False).annotations if "Hold your" in x.text]
    assert holds == pytest.approx([120, 180, 240])
    again = run("bench", "breath-hold", "--score", path, "--json", cwd=tmp_path)
    assert json.loads(again.stdout) == result

    dead = saved_run(tmp_path, 0 * HISS, healthy()[1])
    beside = run("bench", "breath-hold", "--score", dead, "--compare", "run", cwd=tmp_path)
    assert beside.returncode == 3
    rows = [" ".join(line.split()) for line in beside.stdout.splitlines()]
    assert "Microphone Measured Limit Verdict Nr. 7 <ä> (simulated)" in rows
    assert "Time without signal 100% at most 1% FAIL none" in rows
    assert "sensors work" not in (tmp_path / "run-results/breath-hold.html").read_text("utf-8")


def saturated(sound):
    """In the preamplifier, before the DAQ's AC coupling and noise."""
    coupling = signal.butter(1, 2, "high", fs=RATE)
    return signal.lfilter(*coupling, np.clip(sound, -0.2, 0.2)) + HISS / 3


@pytest.mark.parametrize(
    ("sensor", "spoil", "keys"),
    [
        ("sound", lambda x: HISS, {"beats_heard", "heart_sounds", "breathing", "snoring"}),
        ("sound", lambda x: np.where(TIMES_S < 142, x, HISS), {"breathing", "dropouts"}),
        ("sound", lambda x: np.where(abs(TIMES_S - 100) < 3, 0, x), {"no_signal"}),
        ("sound", lambda x: 15 * x, {"clipping"}),
        ("sound", saturated, {"clipping"}),
        ("sound", lambda x: x / 200, {"noise_floor"}),
        ("sound", lambda x: x + 0.02 * signal.sawtooth(2 * np.pi * 59.9 * TIMES_S), {"hum"}),
        ("bend", lambda x: HISS, {"breathing", "noise_floor", "wander"}),
        ("bend", lambda x: x + 0.7 * TIMES_S / 60, {"drift"}),
        ("bend", lambda x: np.minimum(x, np.quantile(x, 0.85)) + HISS / 3, {"clipping"}),
        ("bend", lambda x: x + 30 * HISS, {"noise_floor"}),
    ],
)
@pytest.mark.usefixtures("without_live_detector")
def test_a_fault_fails_its_own_figures_and_not_the_other_sensor(tmp_path, sensor, spoil, keys):
    signals = dict(zip(("sound", "bend"), healthy(), strict=True))
    found = scored(tmp_path, **signals | {sensor: spoil(signals[sensor])})
    failed = {x: {f.key for f in getattr(found, x).figures if not f.passed} for x in signals}
    assert failed == {"sound": set(), "bend": set(), sensor: keys}
    assert set(getattr(found, sensor).failures) <= set(found.failures)


@pytest.mark.parametrize(("period_s", "lost_s"), [(0.5, 0.05), (2, 0.3), (2, 1.5), (100, 0.3)])
def test_a_loose_contact_fails_at_any_period(period_s, lost_s):
    sound = np.where(TIMES_S % period_s < lost_s, HISS / 3, healthy()[0])
    found = microphone.measure_microphone(trace(sound, microphone.FLAT_S), Beats())
    assert not found.figure("dropouts").passed
    assert 0.3 < found.figure("dropouts").value / (np.ceil(180 / period_s) * lost_s) < 1.1


@pytest.mark.parametrize(
    ("period_s", "key"), [(4, "wander"), (12, "wander"), (30, "drift"), (60, "drift")]
)
def test_a_baseline_that_swings_fails_at_any_period(period_s, key):
    bend = healthy()[1] + 2 * tone(1 / period_s, 180)
    assert not bending.measure_bending(trace(bend, bending.FLAT_S)).figure(key).passed


@pytest.mark.usefixtures("without_live_detector")
def test_figures_are_in_the_unit_of_the_file(tmp_path):
    breathing = 0.5 * tone(0.25, 180) * (np.abs(TIMES_S - 130) > 10)
    found = scored(
        tmp_path,
        healthy()[0] + 10 * HISS + 0.1 * tone(50.1, 180),
        breathing + 0.2 * TIMES_S / 60 + 0.2 * tone(60, 180) + HISS,
    )
    for sensor, key, value, unit in [
        (found.sound, "noise_floor", 0.03 * np.sqrt(1700 / 2000), "V"),
        (found.sound, "hum", 0.1 / np.sqrt(2), "V"),
        (found.bend, "hum", 0.2 / np.sqrt(2), "V"),
        (found.bend, "breathing", 1.0, "V"),
        (found.bend, "drift", 0.2, "V/min"),
    ]:
        assert sensor.figure(key).value == pytest.approx(value, rel=0.06), key
        assert sensor.figure(key).unit == unit
    assert "Microphone: Mains hum (50 Hz) is " in " ".join(found.failures)
    assert "Bending sensor: Mains hum (60 Hz) is 141 mV, over" in " ".join(found.failures)


@pytest.mark.usefixtures("without_live_detector")
def test_a_run_without_a_microphone_fails(tmp_path):
    assert scored(tmp_path, None, healthy()[1]).failures == ["No microphone signal was recorded."]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[1", "no result of the bench"),
        ('{"format_version": 2}', "later chestspot"),
        ('{"format_version": 1, "holds": []}', "Score its recording again"),
        ('{"format_version": 1, "sensors": {"sound": 3}}', "no result of the bench"),
    ],
)
def test_only_a_result_with_figures_can_be_compared(tmp_path, text, words):
    (tmp_path / "breath-hold.json").write_text(text, encoding="utf-8")
    with pytest.raises(ChestspotError, match=words):
        load_other_run(tmp_path)


@pytest.mark.parametrize("text", [" ", "a\nb", "x" * 41])
def test_an_id_that_the_file_cannot_keep_is_refused(text):
    with pytest.raises(ChestspotError, match="no sensor ID"):
        checked_id(text)


@pytest.mark.parametrize(
    ("events", "failure"),
    [
        ([event("obstructive", 120, 20)], "typed obstructive"),
        ([event("central", 128, 20)], "onset off by +"),
        ([HELD, event("central", 30, 20)], "no hold was prompted"),
    ],
)
def test_a_volunteer_who_does_otherwise_fails(tmp_path, events, failure):
    signals = act(*sorted(events, key=lambda x: x.onset_s), duration_s=180)
    assert failure in " ".join(scored(tmp_path, *signals).failures)


@pytest.mark.parametrize("margin_db", [6, 14])
@pytest.mark.usefixtures("without_live_detector")
def test_breathing_is_measured_against_the_heart(tmp_path, margin_db):
    sound, _ = healthy()
    breathing = tone(0.25, 180) * (np.abs(TIMES_S - 130) > 10)
    found = scored(tmp_path, sound, breathing + 10 ** (-margin_db / 20) * tone(1.2, 180))
    assert found.margin_db == pytest.approx(margin_db, abs=1.5)
    assert any("above the heart" in failure for failure in found.failures) == (margin_db < 10)


def test_a_missed_hold_and_a_missing_sensor_fail_with_exit_status_3(tmp_path):
    path = saved_run(tmp_path, act(duration_s=180)[0], None)
    done = run("bench", "breath-hold", "--score", path, cwd=tmp_path)
    assert done.returncode == 3
    assert all(words in done.stdout for words in ("FAIL", "not found", "No bending signal"))


def test_a_file_without_prompts_is_refused(night_file, tmp_path):
    done = run("bench", "breath-hold", "--score", night_file, cwd=tmp_path)
    assert done.returncode == 1
    assert "holds no whole prompted breath-hold" in done.stderr
