"""The real clients: nidaqmx against a loopback server, sounddevice against PortAudio."""

import ctypes.util
import json
import math
import sys
from contextlib import nullcontext

import edfio
import numpy as np
import pyedflib
import pytest
from fake_ni import DIFFERENTIAL, SINGLE_ENDED, FakeNI, like_9234, ramp, serve
from helpers import run
from nidaqmx.constants import AcquisitionType, Coupling, TerminalConfiguration
from recorded import counts, launch, record, samples

from acquisition.devices import ni_driver
from acquisition.devices.aux_inputs import aux_from_flags
from acquisition.devices.ni import NiSource
from acquisition.devices.settings import DeviceSettings, device_settings
from acquisition.errors import ChestspotError
from acquisition.formats.by_content import open_recording


def record_ni(fake, path, duration_s, name="Dev1", **settings):
    with serve(fake) as address:
        return record(NiSource(name, DeviceSettings(server=address, **settings)), path, duration_s)


def tones(*hertz):
    def signal(first, size, rate_hz):
        times_s = np.arange(first, first + size) / rate_hz
        sound = sum(np.sin(2 * np.pi * f * times_s) for f in hertz)
        return np.stack([sound, 2 + np.sin(2 * np.pi * 0.25 * times_s)])

    return signal


def test_no_sample_is_lost_repeated_or_swapped(tmp_path):
    fake = FakeNI(paced=False)
    record_ni(fake, tmp_path / "x.edf", 40)
    assert np.array_equal(counts(tmp_path / "x.edf"), ramp(0, 160_000))
    (timing,) = fake.sent("CfgSampClkTiming")
    assert (timing.rate, timing.sample_mode_raw) == (4000, AcquisitionType.CONTINUOUS.value)
    assert fake.sent("SetBufferAttributeUInt32")[0].value == 60 * 4000
    assert [r.value_raw for r in fake.sent("SetChanAttributeInt32")] == [
        Coupling.AC.value,
        Coupling.DC.value,
    ]
    modes = {r.terminal_config_raw for r in fake.sent("CreateAIVoltageChan")}
    assert modes == {TerminalConfiguration.PSEUDO_DIFF.value}
    assert fake.tasks == {}


def test_a_coerced_rate_is_read_back_and_time_stays_true(tmp_path):
    fake = FakeNI("NI 9234", like_9234, tones(440), paced=False)
    recorder = record_ni(fake, tmp_path / "x.edf", 30)
    assert recorder.setup.rate_hz == pytest.approx(4266.667)
    expected = tones(440)(0, 120_000, 4000)
    assert np.abs(samples(tmp_path / "x.edf") - expected)[:, 400:].max() < 0.002


def test_a_device_without_a_filter_is_oversampled_so_that_nothing_folds_down(tmp_path):
    fake = FakeNI("USB-6001", signal=tones(300, 3500), paced=False)
    fake.fastest_hz, fake.couplings, fake.terminals = 20_000, 2, DIFFERENTIAL | SINGLE_ENDED
    assert record_ni(fake, tmp_path / "x.edf", 5).setup.rate_hz == 10_000
    assert np.abs(samples(tmp_path / "x.edf") - tones(300)(0, 20_000, 4000))[:, 400:].max() < 0.002
    assert fake.sent("SetChanAttributeInt32") == []
    assert fake.sent("CreateAIVoltageChan")[0].terminal_config_raw == 10106


def test_oversampling_keeps_under_the_fastest_rate_of_one_input(tmp_path):
    fake = FakeNI("USB-6001", signal=tones(300), paced=False)
    fake.fastest_alone_hz = 9000
    assert record_ni(fake, tmp_path / "x.edf", 2).setup.rate_hz == 8000


def test_a_device_file_and_flags_reach_the_daq_and_the_header(tmp_path):
    fake = FakeNI("NI 9234", like_9234, paced=False)
    (tmp_path / "daq.toml").write_text(
        'device = "ni:Dev1"\nsound = "ai2"\nbend = 0\nsound_range_v = 1\niepe_ma = 2\n'
        'sensitivity_mv_per_pa = 50\nterminal = "RSE"\nbend_range_v = 9\n',
        "utf-8",
    )
    with serve(fake) as address:
        flags = ("--config", "daq.toml", "--server", address, "--bend-range", "2", "--json")
        done = run("record", "x.edf", "--duration", "2s", *flags, cwd=tmp_path)
        listed = json.loads(run("devices", "--server", address, "--json", cwd=tmp_path).stdout)
    assert json.loads(done.stdout)["device"] == "ni:Dev1, NI 9234"
    (microphone,), (bend,) = fake.sent("CreateAIMicrophoneChan"), fake.sent("CreateAIVoltageChan")
    assert (microphone.physical_channel, microphone.current_excit_val) == ("Dev1/ai2", 0.002)
    assert (microphone.mic_sensitivity, round(microphone.max_snd_press_level)) == (50, 120)
    assert (bend.physical_channel, bend.min_val, bend.max_val) == ("Dev1/ai0", -2, 2)
    assert bend.terminal_config_raw == TerminalConfiguration.RSE.value
    sound = edfio.read_edf(tmp_path / "x.edf", False).signals[0]
    assert (sound.label, sound.physical_dimension, sound.physical_min) == ("Sound", "Pa", -20)
    assert sound.transducer_type == "Dev1/ai2, range 1 V, rse, IEPE 2 mA, 50 mV/Pa, AC"
    assert listed["devices"][0] == {
        "device": "ni:Dev1",
        "kind": "NI 9234",
        "inputs": ["ai0", "ai1", "ai2"],
    }


@pytest.mark.parametrize(
    ("code", "gone_s", "words"),
    [
        (-200279, 0, "overflowed"),
        (-200284, 0.3, "sent no samples"),
        (-88709, 1.2, "unplugged"),
        (None, 2.5, "does not answer"),
    ],
)
def test_after_a_fault_the_gap_is_padded_and_later_times_are_true(
    tmp_path, monkeypatch, code, gone_s, words
):
    monkeypatch.setattr(ni_driver, "_CALL_S", 1.0)
    fake, path = FakeNI(faults={1: (code, gone_s)}), tmp_path / "x.edf"
    (gap,) = record_ni(fake, path, math.ceil(3 + 2 * gone_s)).gaps
    written, end = counts(path), round((gap.onset_s + gap.duration_s) * 4000)
    assert (gap.onset_s, words in gap.cause) == (1, True)
    assert np.array_equal(written[:, :4000], ramp(0, 4000))
    assert np.array_equal(np.flatnonzero(np.isnan(samples(path)[1])), np.arange(4000, end))
    resumed = written[0, end] + 30_000  # the device's own count of samples at that moment
    assert np.array_equal(written[:, end:], ramp(resumed, written.shape[1] - end))
    assert abs(resumed - end) < 0.3 * 4000
    (marked,) = [m for m in open_recording(path).markers() if m.text.startswith("Gap")]
    assert (marked.onset_s, marked.duration_s) == pytest.approx((1, gap.duration_s), abs=0.002)


@pytest.mark.parametrize(
    ("code", "words"), [(-50808, "USB transfer"), (-201390, "network"), (-200010, "overflowed")]
)
def test_more_of_the_driver_s_codes_are_put_into_words(tmp_path, code, words):
    with pytest.raises(ChestspotError, match=words):
        record_ni(FakeNI(faults={0: (code, 0)}), tmp_path / "x.edf", 1)


def chassis(**modules):
    fake = FakeNI("cDAQ-9174", signal=lambda _, size, __: np.zeros((3, size)), paced=False)
    fake.couplings = fake.fastest_hz = None
    for name, (product, couplings, fastest_hz) in modules.items():
        module = fake.modules[name] = FakeNI(product)
        module.couplings, module.fastest_hz = couplings, fastest_hz
    return fake


def test_each_input_follows_its_own_module_of_a_chassis(tmp_path):
    fake = chassis(A=("NI 9234", 3, 51_200), B=("NI 9201", 2, 17_000), C=("NI 9219", 2, 100))
    aux = aux_from_flags(["SpO2=C/ai0"])
    recorder = record_ni(fake, tmp_path / "x.edf", 1, sound="A/ai0", bend="B/ai0", aux=aux)
    assert recorder.setup.device == "ni:Dev1, NI 9234 + NI 9201 + NI 9219"
    assert (recorder.setup.rate_hz, recorder.warnings) == (16_000, [])
    coupled = [(r.channel, r.value_raw) for r in fake.sent("SetChanAttributeInt32")]
    assert coupled == [("A/ai0", Coupling.AC.value)]
    with pytest.raises(ChestspotError, match=r"chassis.*--sound A/ai0"):
        record_ni(fake, tmp_path / "y.edf", 1)


def test_bending_on_an_input_with_ac_coupling_only_is_warned_of(tmp_path):
    fake = chassis(A=("NI 9234", 3, 51_200), B=("NI 9233", 1, 50_000))
    (warning,) = record_ni(fake, tmp_path / "x.edf", 1, sound="A/ai0", bend="B/ai1").warnings
    assert warning.startswith("B/ai1 (NI 9233) has AC coupling only, which cuts the breathing")
    assert record_ni(fake, tmp_path / "y.edf", 1, sound="B/ai0", bend="A/ai1").warnings == []


def test_sound_at_44_khz_and_aux_inputs_keep_their_scale_rate_and_time_across_a_gap(tmp_path):
    def signal(first, size, rate_hz):
        sound, bend = tones(15_000)(first, size, rate_hz)
        return np.stack([sound, bend, bend - 2, np.full(size, 0.95)])

    aux = aux_from_flags(
        ["Pes=ai2,scale=-20,offset=5,unit=cmH2O", "SpO2=3,scale=100,unit=%,rate=2"]
    )
    fake = FakeNI("NI 9234", like_9234, signal, faults={1: (-200279, 0)})
    (gap,) = record_ni(fake, tmp_path / "x.edf", 4, sound_rate_hz=44_100, aux=aux).gaps
    with pyedflib.EdfReader(str(tmp_path / "x.edf")) as strict:
        assert strict.getSignalLabels() == ["Sound", "Bend", "Pes", "SpO2"]
        assert strict.getSampleFrequencies().tolist() == [44_100, 4000, 100, 2]
        assert [strict.getPhysicalDimension(n) for n in range(4)] == ["V", "V", "cmH2O", "%"]
        assert strict.file_duration == 4
    sound, bend, pes, spo2 = next(open_recording(tmp_path / "x.edf").blocks(range(4)))
    assert np.abs(sound[:40_000] - tones(15_000)(0, 40_000, 44_100)[0])[400:].max() < 0.002
    for x, rate_hz in ((sound, 44_100), (bend, 4000), (pes, 100), (spo2, 2)):
        first, last = np.flatnonzero(np.isnan(x))[[0, -1]] / rate_hz
        span = (gap.onset_s, gap.onset_s + gap.duration_s)
        assert (first, last) == pytest.approx(span, abs=1 / rate_hz + 0.001)
    difference = pes - (5 - 20 * (bend.reshape(-1, 40).mean(axis=1) - 2))
    assert np.nanmax(np.abs(difference)) < 0.05
    assert spo2[[0, -1]] == pytest.approx(95, abs=0.02)


def test_a_daq_too_slow_for_the_sound_rate_is_refused(tmp_path):
    fake = FakeNI("USB-6001")
    fake.fastest_hz = 20_000
    with pytest.raises(ChestspotError, match="10000 Hz, too slow"):
        record_ni(fake, tmp_path / "x.edf", 1, sound_rate_hz=44_100)
    with pytest.raises(ChestspotError, match="Bend and Pes are both on input Dev1/ai1"):
        record_ni(fake, tmp_path / "x.edf", 1, aux=aux_from_flags(["Pes=1"]))
    assert (fake.tasks, list(tmp_path.iterdir())) == ({}, [])


def paired(step):
    """The terminals of a multiplexed device, whose second pins are single-ended inputs too."""
    return lambda number: SINGLE_ENDED | (0 if number // step % 2 else DIFFERENTIAL)


@pytest.mark.parametrize(
    ("product", "terminals", "settings", "aux", "clash"),
    [
        ("USB-6001", paired(4), {}, "ai4", "Sync is on Dev1/ai4.*second pin of Dev1/ai0"),
        ("USB-6009", paired(4), {}, "5", "differential input of Bend"),
        ("USB-6002", None, {}, "AI4", "second pin of Dev1/ai0"),
        ("USB-6003", paired(4), {"terminal": "differential"}, "ai4", "second pin"),
        ("USB-6001", paired(4), {"sound": "ai6"}, "ai2", "Sound is on.*input of Sync"),
        ("USB-6210", paired(8), {}, "ai8", "second pin of Dev1/ai0"),
        ("PCIe-6323", paired(8), {"bend": "ai17"}, "ai25", "second pin of Dev1/ai17"),
        ("USB-6001", paired(4), {}, "ai6", None),
        ("USB-6001", paired(4), {"terminal": "rse"}, "ai4", None),
        ("USB-6210", paired(8), {}, "ai4", None),
        ("USB-6218", paired(8), {"bend": "ai9"}, "ai17", None),
        ("USB-6000", SINGLE_ENDED, {}, "ai4", None),
        ("PXIe-6358", DIFFERENTIAL, {}, "ai8", None),
    ],
)
def test_an_input_on_the_second_pin_of_a_differential_one_is_refused(
    tmp_path, product, terminals, settings, aux, clash
):
    fake = FakeNI(product, signal=lambda _, size, __: np.zeros((3, size)), paced=False)
    fake.terminals, settings = terminals, settings | {"aux": aux_from_flags([f"Sync={aux}"])}
    with pytest.raises(ChestspotError, match=clash) if clash else nullcontext():
        record_ni(fake, tmp_path / "x.edf", 1, **settings)
    assert (fake.tasks, len(list(tmp_path.iterdir()))) == ({}, 0 if clash else 1)


def test_pins_are_shared_only_within_a_module(tmp_path):
    fake = chassis(A=("NI 9205", 2, 250_000), B=("NI 9205", 2, 250_000))
    fake.modules["A"].terminals = fake.modules["B"].terminals = paired(8)
    record_ni(fake, tmp_path / "x.edf", 1, sound="A/ai0", bend="B/ai8")
    with pytest.raises(ChestspotError, match="second pin of A/ai0"):
        record_ni(fake, tmp_path / "y.edf", 1, sound="A/ai0", bend="A/ai8")


def test_a_device_that_never_returns_leaves_a_gap_to_the_end(tmp_path):
    (gap,) = record_ni(FakeNI(faults={1: (-88709, 99)}), tmp_path / "x.edf", 2).gaps
    assert (gap.onset_s, gap.duration_s) == (1, 1)


def test_a_daq_that_cannot_start_is_named_and_leaves_no_file(tmp_path):
    with pytest.raises(ChestspotError, match=r"no DAQ of that name.*chestspot devices"):
        record_ni(FakeNI(), tmp_path / "x.edf", 1, name="Dev7")
    busy = FakeNI()
    busy.tasks["another program"] = []
    with pytest.raises(ChestspotError, match="in use"):
        record_ni(busy, tmp_path / "x.edf", 1)
    assert list(busy.tasks) == ["another program"]
    assert list(tmp_path.iterdir()) == []


def test_a_missing_driver_says_what_to_install(tmp_path):
    if ctypes.util.find_library("nidaqmx") or ctypes.util.find_library("nicaiu"):
        pytest.skip("NI-DAQmx is installed")
    done = run("record", "x.edf", "--device", "ni:Dev1", cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "Install NI-DAQmx" in done.stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("range = 5", "no setting 'range'"),
        ("sound_range_v = -1", "from 0.01 to 60"),
        ('terminal = "both"', "'differential'"),
        ("device = 3", "a name in quotes"),
        ("sound_rate_hz = 48000", "from 4000 to 44100"),
        ('aux = "ai2"', r"\[aux.Pes\]"),
        ("[aux.Pes]\nrate_hz = 10", "give its input"),
        ("format_version = 2", "Update chestspot"),
    ],
)
def test_a_bad_device_file_is_refused(tmp_path, text, cause):
    (tmp_path / "d.toml").write_text(text, "utf-8")
    with pytest.raises(ChestspotError, match=cause):
        device_settings(tmp_path / "d.toml")


@pytest.fixture
def card(tmp_path):
    """The environment of a process whose ALSA has a card that plays a ramp from a file."""
    if sys.platform != "linux" or not ctypes.util.find_library("portaudio"):
        pytest.skip("needs PortAudio on ALSA (libportaudio2)")
    ramp(0, 400_000).T.astype("<i2").tofile(tmp_path / "in.raw")
    (tmp_path / ".asoundrc").write_text(
        f'pcm.raw {{ type file; slave.pcm null; file "/dev/null"; infile "{tmp_path}/in.raw" }}\n'
        "pcm.ramp { type plug; slave { pcm raw; format S16_LE; channels 2 } }\n",
        "utf-8",
    )
    return {"HOME": str(tmp_path)}


@pytest.mark.posix
def test_a_sound_card_gives_every_sample_and_a_warning(tmp_path, card):
    flags = ("--device", "sound:RAMP", "--rate", "4000", "--bend", "2", "--duration", "20s")
    _, said = launch("record", "x.edf", *flags, cwd=tmp_path, env=card).communicate()
    assert "cannot carry the bending signal" in said
    assert np.array_equal(counts(tmp_path / "x.edf"), ramp(0, 80_000))


@pytest.mark.posix
def test_a_sound_card_is_listed_and_records_sound_alone_at_its_own_rate(tmp_path, card):
    assert "sound:ramp" in launch("devices", cwd=tmp_path, env=card).communicate()[0]
    flags = ("--device", "sound:ramp", "--duration", "1s", "--json")
    told, _ = launch("record", "x.edf", *flags, cwd=tmp_path, env=card).communicate()
    steps = np.diff(counts(tmp_path / "x.edf")[:, 400:])
    assert steps.shape == (1, 3599)
    assert steps.mean() == pytest.approx(json.loads(told)["device_rate_hz"] / 4000, rel=0.001)
    _, said = launch(
        "record", "y.edf", "--device", "sound:usb", cwd=tmp_path, env=card
    ).communicate()
    assert "There is no sound card usb" in said
