import json

import edfio
import numpy as np
import pytest
from helpers import RATE, act, event, run, tone, write_edf

from acquisition.night.opening import open_night
from apnea.settings import Settings
from bench.breath_hold.protocol import plan_steps
from bench.breath_hold.verdict import score_run

STEPS = plan_steps(1, 20)
HELD = event("central", 120, 20)


def saved_run(folder, sound, bend):
    marks = [edfio.EdfAnnotation(s.onset_s, s.duration_s, s.marker.text) for s in STEPS]
    signals = [("Sound", RATE, sound), *[("Bend", RATE, bend)] * (bend is not None)]
    return write_edf(folder / "run.edf", signals, annotations=marks)


def scored(folder, sound, bend):
    return score_run(*open_night(saved_run(folder, sound, bend)), Settings())


def test_the_simulator_passes_unattended_and_its_file_scores_the_same_again(tmp_path):
    done = run("bench", "breath-hold", "--device", "sim", "--out", "run", "--json", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert (result["passed"], result["origin"]) == (True, "simulated")
    assert [hold["type"] for hold in result["holds"]] == ["central"] * 3
    assert all(abs(x["onset_error_s"]) < 2 and 9 <= x["delay_s"] <= 13 for x in result["holds"])
    assert result["snoring_share"] > 0.5
    assert (tmp_path / "run/breath-hold.png").read_bytes().startswith(b"\x89PNG")
    path = tmp_path / "run" / result["file"]
    holds = [x.onset for x in edfio.read_edf(path, False).annotations if "Hold your" in x.text]
    assert holds == pytest.approx([120, 180, 240])
    again = run("bench", "breath-hold", "--score", path, "--json", cwd=tmp_path)
    assert json.loads(again.stdout) == result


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
def test_breathing_is_measured_against_the_heart(tmp_path, margin_db):
    sound, _ = act(HELD, duration_s=180)
    breathing = tone(0.25, 180) * (np.abs(np.arange(180 * RATE) / RATE - 130) > 10)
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
