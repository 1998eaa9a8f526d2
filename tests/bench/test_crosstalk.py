"""The bench measures each channel in the other, and takes nothing that they share for it."""

import json
import math

import numpy as np
import pytest
from helpers import RATE, noise, run
from runs import STEPS, TIMES_S, crosstalk, failed_ghosts, saved_run, trace
from scipy import signal

from bench.breath_hold import bending, microphone
from bench.breath_hold.crosstalk import measure_crosstalk
from bench.breath_hold.volunteer import simulated_volunteer
from chestspot.report.bench_crosstalk import crosstalk_rows, describe_crosstalk

VOLUNTEER = simulated_volunteer(STEPS, 1)
SOUND, BEND = VOLUNTEER.render(0, 180)
DIRECTIONS = ("sound_in_bend", "rectified_sound_in_bend", "bend_in_sound")


def filtered(samples, hertz, kind="lowpass", order=2):
    return signal.sosfilt(signal.butter(order, hertz, kind, fs=RATE, output="sos"), samples)


def detected_db(sound, bend):
    found = describe_crosstalk(crosstalk(sound, bend))
    return {name: found[f"{name}_db"] for name in DIRECTIONS if found[f"{name}_detected"]}


@pytest.mark.parametrize(("forward_db", "back_db"), [(-40, -10), (-10, -30)])
def test_both_directions_are_measured_at_once(forward_db, back_db):
    late = np.roll(SOUND, 1)  # as from a cable's capacitance, which also shifts the phase
    found = detected_db(SOUND + 10 ** (back_db / 20) * BEND, BEND - 10 ** (forward_db / 20) * late)
    assert found == pytest.approx({"sound_in_bend": forward_db, "bend_in_sound": back_db}, abs=1)


def test_what_both_sensors_truly_sense_is_no_crosstalk():
    heart = VOLUNTEER._heart(0, len(SOUND))
    kicks = filtered(filtered(np.abs(heart), 12), 2, "highpass")
    infrasound = filtered(filtered(BEND - BEND[0], 0.8, "highpass", 1), 8)
    hum = 0.01 * np.sin(2 * np.pi * 150.2 * TIMES_S)
    bend = BEND + 0.1 * kicks / np.ptp(kicks) + 0.01 * heart + hum
    assert detected_db(SOUND + infrasound + hum, bend) == {}


@pytest.mark.parametrize(
    ("sound", "bend", "failed"),
    [
        (SOUND + 0.1 * BEND, BEND + 0.03 * SOUND, set()),
        (SOUND, BEND + 0.15 * SOUND, {"Ghost of the sound"}),
        (SOUND, BEND + 0.1 * filtered(np.abs(SOUND), 15), {"Rectified ghost of the sound"}),
        (SOUND + BEND, BEND, {"Ghost of the bending"}),
        (noise(len(SOUND), 0.003), BEND, set()),
    ],
    ids=["faint", "straight", "rectified", "back", "dead microphone"],
)
def test_a_ghost_fails_from_its_limit_on(sound, bend, failed):
    assert failed_ghosts(sound, bend) == failed


def test_volts_are_compared_also_where_the_sound_is_in_pascals():
    bend = trace(BEND + 0.1 * SOUND, bending.FLAT_S, unit_v=1.0)
    for unit_v, cell in ((0.05, "-20 dB"), (math.nan, "unknown")):
        sound = trace(SOUND / 0.05, microphone.FLAT_S, unit="Pa", unit_v=unit_v)
        rows = dict(crosstalk_rows(describe_crosstalk(measure_crosstalk(sound, bend))))
        assert rows["Sound in bending"] == cell


def test_an_unplugged_input_that_shows_only_the_ghost_fails_and_is_explained(tmp_path):
    path = saved_run(tmp_path, SOUND, 0.5 * SOUND + noise(len(SOUND), 0.001))
    done = run("bench", "breath-hold", "--score", path, "--out", "r", cwd=tmp_path)
    assert done.returncode == 3
    assert "sound could pass for chest movement. Check that the sensor is plugged in" in done.stdout
    assert "Sound in bending -6 dB" in " ".join(done.stdout.split())
    assert "Sound in bending" in (tmp_path / "r/breath-hold.html").read_text("utf-8")
    found = json.loads((tmp_path / "r/breath-hold.json").read_bytes())["crosstalk"]
    assert found["sound_in_bend_db"] == pytest.approx(-6, abs=0.2)
    assert found["bend_in_sound_db"] is None
