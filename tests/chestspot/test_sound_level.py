"""With sound in pascals, P and snoring are given in dB SPL. Without, they are unknown."""

import json
import math
from datetime import time

import edfio
import numpy as np
import pytest
from helpers import RATE, act, event, read_csv, run, tone
from nptdms import ChannelObject, TdmsWriter

import chestspot
from acquisition.formats.by_content import open_recording
from acquisition.formats.calibration import spl_offset_db
from acquisition.night.opening import open_night
from chestspot.report.overview import overview_chart
from chestspot.review.loading import load_outcome

SOUND, BEND = act(event("central", 60), duration_s=240, snoring_s=((120, 180),))
LEVELS = ("power_median_db_spl", "snoring_median_db_spl", "snoring_highest_db_spl")
PA_DB = 93.98


def saved(path, sound, unit, **header):
    signals = [
        edfio.EdfSignal(sound.astype(float), RATE, label="Sound", physical_dimension=unit),
        edfio.EdfSignal(BEND[: len(sound)].astype(float), RATE, label="Bend"),
    ]
    edfio.Edf(signals, **header).write(path)
    return path


def levels(figures):
    return [figures[name] for name in LEVELS]


def test_a_tone_of_known_pressure_has_its_level(tmp_path):
    """The tone lies under the band in which one is an alarm, and beside the mains' lines."""
    sound = SOUND / 100 + math.sqrt(2) * 0.2 * tone(333, 240)  # 80 dB SPL
    result = chestspot.analyze(saved(tmp_path / "x.edf", sound, "Pa"))
    assert result.summary["figures"]["power_median_db_spl"] == 80
    sound = math.sqrt(2) * 0.2 * tone(333, 240)  # alone, it is no usable sound
    sound[100 * RATE : 110 * RATE] = 0
    seconds = chestspot.analyze(saved(tmp_path / "y.edf", sound, "Pa")).rates["power_db_spl"]
    np.testing.assert_array_equal(seconds[[50, 105]], [80, np.nan])


def test_the_levels_reach_the_summary_the_tables_the_terminal_and_the_report(tmp_path):
    done = run("analyze", saved(tmp_path / "x.edf", SOUND, "Pa"), "--out", "r", cwd=tmp_path)
    figures = json.loads((tmp_path / "r/summary.json").read_bytes())["figures"]
    power_db, snore_db, highest_db = levels(figures)
    snores = [x for x in read_csv(tmp_path / "r/breaths.csv") if x["class"] in ("NS", "OS")]
    peaks_db = [float(x["peak_power_db_spl"]) for x in snores]
    assert (snore_db, highest_db) == pytest.approx((np.median(peaks_db), max(peaks_db)), abs=0.1)
    spectra = np.abs(np.fft.rfft(SOUND[120 * RATE : 180 * RATE].reshape(-1, RATE // 4))) ** 2
    loudest_pa2 = 2 * spectra[:, 25:].sum(axis=1).max() / (RATE // 4) ** 2
    assert highest_db == pytest.approx(10 * math.log10(loudest_pa2) + PA_DB, abs=1.5)
    (apnea,) = read_csv(tmp_path / "r/events.csv")
    assert float(apnea["mean_power_db_spl"]) < power_db < snore_db
    page = (tmp_path / "r/report.html").read_text("utf-8")
    assert all(f"{snore_db:.0f} dB SPL (median)" in text for text in (done.stdout, page))
    _, stored = load_outcome(tmp_path / "r")
    assert levels(stored.figures) == levels(figures)
    labels = " ".join(getattr(mark, "text", "") for mark in overview_chart(stored).marks)
    assert "P, dB SPL" in labels


def test_the_unit_and_the_window_decide_the_levels(tmp_path):
    pascals = chestspot.analyze(saved(tmp_path / "a.edf", SOUND, "Pa"))
    milli = chestspot.analyze(saved(tmp_path / "b.edf", 1000 * SOUND, "mPa"))
    assert levels(milli.summary["figures"]) == pytest.approx(levels(pascals.summary["figures"]))
    early = chestspot.analyze(tmp_path / "a.edf", window=(None, 110)).summary["figures"]
    assert [x is None for x in levels(early)] == [False, True, True]
    volts = chestspot.analyze(saved(tmp_path / "c.edf", SOUND, "V"))
    assert levels(volts.summary["figures"]) == [None] * 3
    assert np.isnan(volts.breaths["peak_power_db_spl"]).all()
    assert "SPL" not in volts.report(tmp_path / "c.html").read_text("utf-8")


@pytest.mark.parametrize(("second", "offset_db"), [("Pa", PA_DB), ("V", None), ("mPa", None)])
def test_all_parts_of_a_night_must_have_the_unit(tmp_path, second, offset_db):
    parts = [
        saved(tmp_path / f"{n}.edf", SOUND[: 60 * RATE], unit, starttime=time(22, n))
        for n, unit in enumerate(("Pa", second))
    ]
    assert spl_offset_db(open_night(parts)[0], 0) == pytest.approx(offset_db, abs=0.01)


@pytest.mark.parametrize(
    ("header", "offset_db"),
    [
        ("time (s),Sound (Pa)", PA_DB),
        ("time_s,mic_mPa", PA_DB - 60),
        ("time,Sound\ns,\N{MICRO SIGN}Pa", PA_DB - 120),
        ("time (s),Sound (kPa)", None),
        ("time (s),Grandpa", None),
    ],
)
def test_a_table_states_its_unit_in_its_header(tmp_path, header, offset_db):
    rows = "".join(f"\n{n / RATE},{x:.4f}" for n, x in enumerate(SOUND[: 4 * RATE]))
    (tmp_path / "x.csv").write_text(header + rows, "utf-8")
    found_db = spl_offset_db(open_recording(tmp_path / "x.csv"), 0)
    assert found_db == pytest.approx(offset_db, abs=0.01)


def test_tdms_lvm_and_wfdb_state_their_units(tmp_path):
    about = {"wf_increment": 1 / RATE, "unit_string": "Pascals"}
    with TdmsWriter(tmp_path / "x.tdms") as writer:
        writer.write_segment([ChannelObject("Night", "Sound", SOUND[: 4 * RATE], about)])
    head = "LabVIEW Measurement\t\nY_Unit_Label\tPa\t\nDelta_X\t0.00025\t\nX_Value\tSound\tComment"
    rows = "".join(f"\n\t{x:.4f}" for x in SOUND[: 4 * RATE])
    (tmp_path / "x.lvm").write_text(head + rows + "\n", "utf-8")
    (tmp_path / "x.hea").write_text("x 2 4000\nx.dat 16 1000/Pa\nx.dat 16 0/Pa\n", "utf-8")
    (1000 * SOUND[: 8 * RATE]).astype("<i2").tofile(tmp_path / "x.dat")
    for name in ("x.tdms", "x.lvm", "x.hea"):
        assert spl_offset_db(open_recording(tmp_path / name), 0) == pytest.approx(PA_DB, abs=0.01)
    assert spl_offset_db(open_recording(tmp_path / "x.hea"), 1) is None  # a gain of 0 is none
