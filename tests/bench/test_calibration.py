"""`bench calibrate`, and the nights that are recorded with its file."""

import ctypes.util
import json
import math
import sys
import tomllib
from dataclasses import replace

import edfio
import numpy as np
import pytest
import soundfile
from fake_ni import FakeNI, serve
from helpers import noise, run, tone
from recorded import launch, record, samples
from scipy import signal
from typer.testing import CliRunner

from acquisition.devices.aux_inputs import aux_from_flags
from acquisition.devices.settings import DeviceSettings, device_settings
from acquisition.errors import ChestspotError
from acquisition.formats.by_content import open_recording
from acquisition.formats.calibration import read_calibration
from bench.calibration.tone import measure_tone
from chestspot.cli.app import app
from chestspot.live.sources import open_source

RATE = 16_000
TIMES_S = np.arange(5 * RATE) / RATE
PA_AT_94_DB = 1.0024
TONE = math.sqrt(2) * tone(1000, 5, RATE)
HISS = noise(len(TONE), 0.002)
HUM = signal.sawtooth(2 * np.pi * 50 * TIMES_S)


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def calibrate(*flags):
    arguments = ["bench", "calibrate", *map(str, flags), "--json"]
    return json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)


def recorded(path, config, **flags):
    """The recorder, and the RMS of the sound in its file."""
    source = open_source(device_settings(config, **flags), fast=False, seed=0)
    recorder = record(source, path, 1)
    assert read_calibration(open_recording(path), 0).unit == "Pa"
    return recorder, samples(path)[0, 1000:].std()


def microphone(mv_per_pa=50.0, hertz=1000, shape=lambda volts: volts):
    """A DAQ whose microphone lies in a calibrator of 94 dB. As NI's, it scales an IEPE input."""

    def volts(first, size, rate_hz):
        wave = np.sin(2 * np.pi * hertz * np.arange(first, first + size) / rate_hz)
        sound = shape(math.sqrt(2) * PA_AT_94_DB * mv_per_pa / 1000 * wave)
        if added := fake.sent("CreateAIMicrophoneChan"):
            sound *= 1000 / added[-1].mic_sensitivity
        return np.stack([sound, np.full(size, 2.0)])

    fake = FakeNI(signal=volts, paced=False)
    return fake


@pytest.mark.parametrize("hertz", [250, 251.2, 1000, 1013])
def test_a_tone_is_measured_apart_from_offset_hum_and_noise(hertz):
    sound = math.sqrt(2) * tone(hertz, 5, RATE) + 2 + 0.05 * tone(60, 5, RATE) + 20 * HISS
    found = measure_tone(sound, RATE, (-5, 5), throughout=True)
    assert found.rms == pytest.approx(1, rel=0.002)
    assert found.frequency_hz == pytest.approx(hertz, abs=0.2)


@pytest.mark.parametrize("throughout", [True, False])
@pytest.mark.parametrize(
    ("sound", "cause"),
    [
        (0 * TONE, "no tone"),
        (HISS, "no tone"),
        (np.cumsum(HISS), "no tone"),
        (HUM + HISS, "mains hum"),
        (tone(60, 5, RATE) + HISS, "mains hum"),
        (sum(tone(x, 5, RATE) for x in (50, 150, 250, 250)) / 3, "mains hum"),
        (TONE + 0.3 * HUM, "over the mains hum"),
        (TONE + 100 * HISS, "over the noise"),
        (tone(440, 5, RATE), "has 440 Hz"),
        (np.clip(4 * TONE, -5, 5), "clipped"),
        (np.clip(TONE, -1.2, 1.2), "distorted"),
        (TONE + 0.1 * TONE**2, "distorted"),
        (TONE * (1 + 0.1 * np.sin(2 * TIMES_S)), "unsteady"),
        (TONE * (np.abs(TIMES_S - 2.5) > 0.3) + HISS, "unsteady"),
        (TONE[:RATE], "lasts under 2 s"),
        (np.where(TIMES_S == 2, np.nan, TONE), "missing"),
    ],
)
def test_a_tone_that_would_give_a_wrong_sensitivity_is_refused(sound, cause, throughout):
    with pytest.raises(ChestspotError, match=cause):
        measure_tone(sound, RATE, (-5, 5), throughout=throughout)


def test_the_simulator_is_calibrated_unattended_and_the_bench_takes_the_file(tmp_path):
    flags = ("--device", "sim", "--level-db", 114, "--sensor-id", 'A "7"', "--json")
    result = json.loads(run("bench", "calibrate", *flags, cwd=tmp_path).stdout)
    assert (result["sensitivity_mv_per_pa"], result["origin"]) == (250, "simulated")
    saved = tomllib.loads((tmp_path / result["file"]).read_text("utf-8"))
    assert (saved["format_version"], saved["calibration"]["sensor_id"]) == (1, 'A "7"')

    bench = ("bench", "breath-hold", "--config", result["file"], "--holds", 1, "--json")
    tested = json.loads(run(*bench, cwd=tmp_path).stdout)
    assert (tested["passed"], tested["sensor_id"]) == (True, 'A "7"')
    snoring = tested["sensors"]["sound"]["figures"]["snoring"]
    assert snoring["level_db_spl"] == pytest.approx(20 * math.log10(snoring["value"] / 2e-5), 1e-3)
    assert tested["crosstalk"]["sound_in_bend_db"] < -45
    with pytest.raises(ChestspotError, match="calibration of sensor"):
        CliRunner().invoke(app, [*map(str, bench), "--id", "B"], catch_exceptions=False)


def test_nothing_is_overwritten(tmp_path):
    names = {calibrate("--device", "sim", "--out", "new")["file"] for _ in range(3)}
    assert len(names) == len(list((tmp_path / "new").iterdir())) == 3
    (tmp_path / "x.toml").write_text("mine", "utf-8")
    with pytest.raises(ChestspotError, match="never overwritten"):
        calibrate("--device", "sim", "--out", "x.toml")
    assert (tmp_path / "x.toml").read_text("utf-8") == "mine"


@pytest.mark.parametrize(
    "flags", [(), ("--iepe", 2), ("--iepe", 2, "--sensitivity", 40)], ids=["preamp", "iepe", "both"]
)
def test_a_daq_then_records_the_calibrators_pressure(tmp_path, flags):
    with serve(microphone()) as address:
        result = calibrate("--device", "ni:Dev1", "--server", address, *flags)
        recorder, rms_pa = recorded(tmp_path / "x.edf", tmp_path / result["file"])
    assert result["sensitivity_mv_per_pa"] == pytest.approx(50, rel=0.001)
    assert ["+1.9 dB from the 40" in x for x in result["warnings"]] == [True] * (40 in flags)
    assert (rms_pa, recorder.warnings) == (pytest.approx(PA_AT_94_DB, rel=0.002), [])
    assert samples(tmp_path / "x.edf")[1] == pytest.approx(2, abs=0.001)


def test_a_preamplifier_that_clips_shows_although_the_night_is_sampled_at_4_khz(tmp_path):
    fake = microphone(shape=lambda volts: volts.clip(-0.05, 0.05))
    with serve(fake) as address, pytest.raises(ChestspotError, match="distorted"):
        calibrate("--device", "ni:Dev1", "--server", address)
    assert (fake.tasks, list(tmp_path.iterdir())) == ({}, [])


def test_other_device_settings_are_refused_or_warned_of(tmp_path):
    with serve(fake := microphone(hertz=250)) as address:
        config = tmp_path / calibrate("--device", "ni:Dev1", "--server", address)["file"]
        for number, (flags, words) in enumerate(
            [
                ({"sound": "ai0", "sound_range_v": 5, "bend": "ai2"}, []),
                ({"sound_range_v": 1}, ["another sound range"]),
                ({"sensitivity_mv_per_pa": 10}, ["in place of the calibration's 50 mV/Pa"]),
            ]
        ):
            warnings = recorded(tmp_path / f"{number}.edf", config, **flags)[0].warnings
            assert [x for x in words if x in " ".join(warnings)] == words
            assert len(warnings) == len(words)
        changes = {"sound": "ai2", "sound_coupling": "dc", "terminal": "rse", "iepe_ma": 2}
        for name, value in changes.items():
            with pytest.raises(ChestspotError, match="does not hold for"):
                recorded(tmp_path / "x.edf", config, **{name: value})
        fake.product = "NI 9234"
        with pytest.raises(ChestspotError, match=r"USB-4431.*does not hold for.*9234"):
            recorded(tmp_path / "x.edf", config)
    assert (fake.tasks, (tmp_path / "x.edf").exists()) == ({}, False)


def test_a_recorded_tone_may_start_late_and_calibrates_another_file(tmp_path):
    knock = noise(RATE // 10, 0.1)
    soundfile.write("tone.wav", np.r_[HISS, knock, 0.1 * TONE, knock, HISS], RATE)
    soundfile.write("night.wav", 0.02 * math.sqrt(2) * tone(300, 2, RATE), RATE)
    result = calibrate("--device", "replay:tone.wav")
    assert (result["sensitivity_mv_per_pa"], result["sensitivity_unit"]) == (None, "a.u./Pa")
    config = tmp_path / result["file"]
    recorder, rms_pa = recorded(tmp_path / "x.edf", config, device="replay:night.wav", sound="1")
    assert rms_pa == pytest.approx(0.2 * PA_AT_94_DB, rel=0.003)
    assert "cannot be checked" in recorder.warnings[0]
    with serve(microphone()) as address, pytest.raises(ChestspotError, match="its sound in V"):
        recorded(tmp_path / "y.edf", config, device="ni:Dev1", server=address)


def test_a_files_range_is_a_limit_unless_it_was_fitted_to_the_samples():
    def saved(millivolts, **options):
        sound = edfio.EdfSignal(millivolts, 4000, label="Mic", physical_dimension="mV", **options)
        edfio.Edf([sound]).write("tone.edf")
        return calibrate("--device", "replay:tone.edf")

    wave = math.sqrt(2) * PA_AT_94_DB * tone(1000, 5)
    assert saved(30 * wave)["sensitivity_mv_per_pa"] == pytest.approx(30, rel=0.001)
    assert "too low to show" in saved(30 * wave)["warnings"][0]
    with pytest.raises(ChestspotError, match="clipped"):
        saved((90 * wave).clip(-100, 100), physical_range=(-100, 100))


@pytest.mark.posix
def test_a_sound_card_is_calibrated_in_shares_of_its_full_scale(tmp_path):
    if sys.platform != "linux" or not ctypes.util.find_library("portaudio"):
        pytest.skip("needs PortAudio on ALSA (libportaudio2)")
    np.tile(0.1 * 32768 * TONE, 40).repeat(2).astype("<i2").tofile(tmp_path / "in.raw")
    (tmp_path / ".asoundrc").write_text(
        f'pcm.raw {{ type file; slave.pcm null; file "/dev/null"; infile "{tmp_path}/in.raw" }}\n'
        "pcm.mic { type plug; slave { pcm raw; format S16_LE; channels 2 } }\n",
        "utf-8",
    )
    (tmp_path / "card.toml").write_text(f'device = "sound:mic"\nrate_hz = {RATE}', "utf-8")
    home = {"cwd": tmp_path, "env": {"HOME": str(tmp_path)}}
    flags = ("--config", "card.toml", "--out", "c.toml")
    told, said = launch("bench", "calibrate", *flags, **home).communicate()
    assert "0.0997" in told
    assert "input volume" in said
    launch("record", "x.edf", "--config", "c.toml", "--duration", "2s", **home).communicate()
    assert samples(tmp_path / "x.edf")[0, 1000:].std() == pytest.approx(PA_AT_94_DB, rel=0.003)


def test_the_saved_file_keeps_the_nights_own_settings(tmp_path):
    aux = aux_from_flags(["P es=pressure,scale=20,unit=cmH2O"])
    given = DeviceSettings("sim", sound_rate_hz=8000, aux=aux)
    (tmp_path / "night.toml").write_text(given.to_toml(), "utf-8")
    saved = device_settings(tmp_path / calibrate("--config", "night.toml")["file"])
    assert replace(saved, calibration=None) == replace(given, sensitivity_mv_per_pa=250)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("sensitivity = 250.0", "sensitivity = -1", "cannot be -1"),
        ('unit = "mV"', "", "lacks unit"),
        ("tone_hz", "pitch", "no entry"),
    ],
)
def test_a_damaged_calibration_is_refused(tmp_path, old, new, cause):
    path = tmp_path / calibrate("--device", "sim")["file"]
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(ChestspotError, match=cause):
        device_settings(path)


@pytest.mark.parametrize(("level", "cause"), [("nan", "from 70 to 140"), (124, "clipped")])
def test_a_level_that_cannot_be_measured_is_refused(level, cause):
    with pytest.raises(ChestspotError, match=cause):
        calibrate("--device", "sim", "--level-db", level)
