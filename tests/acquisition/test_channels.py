import numpy as np
import pytest
import soundfile
from helpers import act, noise, tone, write_edf

from acquisition.errors import ChestspotError
from acquisition.formats.arrays import from_arrays
from acquisition.formats.by_content import open_recording
from acquisition.night.channels import (
    ChannelChoice,
    choice_warnings,
    choose_channels,
    choose_spo2,
    find_psg_channels,
)
from acquisition.recording import Channel


@pytest.fixture
def labelled(tmp_path):
    def make(*labels):
        signals = [(label, 10 if label == "Snore" else 1000, noise(4000)) for label in labels]
        signals = [(label, rate, x[: 4 * rate]) for label, rate, x in signals]
        return open_recording(write_edf(tmp_path / "x.edf", signals))

    return make


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (("Bend", "Sound"), (1, 0)),
        (("Mic", "Thorax", "Sound", "Bend"), (2, 3)),
        (("ECG chest", "ABDO RES", "THOR RES", "Tracheal"), (3, 2)),
        (("Chest mic", "Resp chest"), (0, 1)),
        (("Snore", "RIP_Thorax"), (None, 1)),
        (("EEG C4", "SpO2"), (None, None)),
    ],
)
def test_channels_are_found_by_label(labelled, labels, expected):
    assert choose_channels(labelled(*labels)) == ChannelChoice(*expected)


def test_a_request_by_name_number_or_none_overrides_the_labels(labelled):
    recording = labelled("Sound", "Bend", "Aux")
    assert choose_channels(recording, sound="aux") == ChannelChoice(2, 1)
    assert choose_channels(recording, sound="none", bend=3) == ChannelChoice(None, 2)
    assert choose_channels(recording, bend="1") == ChannelChoice(None, 0)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"sound": "Mic"}, "no channel 'Mic'.*1 'Aux'.*3 'Snore'"),
        ({"sound": 0}, "no channel 0"),
        ({"sound": "Aux"}, "more than one"),
        ({"sound": "Snore"}, "10 Hz.*400 Hz or more"),
        ({"sound": 1, "bend": 1}, "same channel"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(labelled, asked, cause):
    with pytest.raises(ChestspotError, match=cause):
        choose_channels(labelled("Aux", "Aux", "Snore"), **asked)


def test_unlabelled_channels_are_found_by_content_despite_hum_and_offset(tmp_path):
    sound, bend = act(duration_s=60)
    sound, bend, hiss = sound + 2, bend + tone(50, 60), noise(len(sound), 0.001)
    for channels, expected in [
        ((sound, bend), (0, 1)),
        ((bend, sound), (1, 0)),
        ((bend,), (None, 0)),
        ((0 * sound, sound), (1, None)),
        ((hiss, sound), (1, None)),
        ((sound, np.r_[bend[:80_000], hiss[80_000:]]), (0, 1)),
    ]:
        soundfile.write(tmp_path / "x.wav", np.stack(channels, axis=1), 4000, "FLOAT")
        assert choose_channels(open_recording(tmp_path / "x.wav")) == ChannelChoice(*expected)


BREATHS = tone(0.25, 60, 25) + noise(1500, 0.01)


def psg(labels, rate_hz=25, **samples):
    """Every channel holds the same breaths, but for those that are given by their label."""
    named = [(Channel(x, rate_hz), samples.get(x, BREATHS)) for x in labels.split("|")]
    return from_arrays(named)


@pytest.mark.parametrize(
    ("labels", "best"),
    [
        ("Abdomen|Inductance Abdom|Inductance Thora|RIP Sum|Thorax Fast|Chest", "Chest"),
        ("Induktanz-Thorax|Rohdaten Thorax|Thorax Schnell|Thorax", "Thorax"),
        ("Inductancia Tóra|Tórax", "Tórax"),
        ("ChestDC|CHEST", "CHEST"),
        ("Thorax Sum|Thor+Abd|Chest Rate|Chest Flow|RIP Thora", "RIP Thora"),
        ("Chest Volume|Thorax raw|Effort THO", "Effort THO"),
        ("Thorax Xyz|THOR RES", "THOR RES"),
        ("Chest Envelope|Inductance Thora", "Inductance Thora"),
        ("Thor+Abd|Flow", "Thor+Abd"),
        ("Resp Thoracic|Resp Chest", "Resp Thoracic"),
        ("Chest|Bend raw", "Bend raw"),
    ],
)
def test_a_processed_belt_goes_before_a_raw_or_a_derived_one(labels, best):
    assert labels.split("|")[choose_channels(psg(labels)).bend] == best


@pytest.mark.parametrize(
    ("chest", "taken"),
    [
        (np.round(6 * BREATHS), 1),
        (0 * BREATHS, 1),
        (noise(1500), 1),
        (np.nan * BREATHS, 1),
        (np.round(60 * BREATHS), 0),
        (1e-9 * BREATHS, 0),
    ],
    ids=["coarse", "flat", "noise", "missing", "8 bits", "faint"],
)
def test_a_poor_channel_gives_way_whatever_its_name(chest, taken):
    recording = psg("Chest|Thorax Fast", Chest=chest)
    assert choose_channels(recording).bend == taken
    assert find_psg_channels(recording).breathing == (taken,)


def test_a_coarse_raw_belt_that_is_all_there_is_gets_a_warning():
    for samples, count in ((np.round(6 * BREATHS), 1), (BREATHS, 0)):
        recording = psg("Thorax raw", **{"Thorax raw": samples})
        warnings = list(choice_warnings(recording, choose_channels(recording)))
        assert ["digital steps" in text for text in warnings] == [True] * count


@pytest.mark.parametrize(
    "label",
    ["Snore", "SNOR", "P-Snore", "Snoring Sensor", "Snore Mic", "Snoring sound", "Schnarchen"],
)
def test_a_snore_channel_is_the_sound_only_on_request(label):
    recording = psg(f"{label}|Thorax|1", 500, **{"1": noise(1500)})
    choice = choose_channels(recording)
    assert choice == ChannelChoice(None, 1)
    (warning,) = choice_warnings(recording, choice)
    assert f"{label!r}, is passed over" in warning
    assert "--sound 1" in warning
    (warning,) = choice_warnings(recording, choose_channels(recording, sound=label))
    assert "The sound is the snore channel" in warning
    assert not list(choice_warnings(recording, choose_channels(recording, sound="none")))


def test_a_microphone_beside_a_snore_channel_is_taken_without_a_warning():
    recording = psg("Snore|Snoring sound|Mic|Tracheal|Effort THO", 500)
    choice = choose_channels(recording)
    assert choice == ChannelChoice(3, 4)
    assert not list(choice_warnings(recording, choice))


NO_SPO2 = (
    "O2|O2-M1|O2M1|O2:A1|EEG O2-A1|O2-Cz|O2-Ref|C3-O2|O2 Impedance|CO2|EtCO2|TcCO2|TcPO2|TcO2|FiO2"
    "|PaO2|rSO2|StO2|O2 Flow|Oxygen (L/min)|Desat|Desaturation|SpO2Sta|SpO2 Status|OX stat"
)


@pytest.mark.parametrize(
    "label",
    [
        *("SpO2", "SaO2", "Sa02", "ASO2", "OSAT", "O2 Sat", "SatO2", "Nonin_sat", "Saturation"),
        *("SpO2 B-B", "SpO₂", "SAO2", "SPO2", "Pulse Ox SpO2", "Sauerstoffsättigung", "O2_Masimo"),
    ],
)
def test_spo2_is_told_from_eeg_leads_and_gases(label):
    recording = psg(f"{NO_SPO2}|{label}", **{label: np.full(1500, 95.0)})
    assert choose_spo2(recording, None) == len(recording.channels) - 1
    assert find_psg_channels(recording).spo2 == len(recording.channels) - 1


@pytest.mark.parametrize("labels", [NO_SPO2, "O2", "O2-M1", "Thorax"])
def test_a_file_without_spo2_is_refused(labels):
    with pytest.raises(ChestspotError, match="no channel labelled SpO2"):
        choose_spo2(psg(labels, O2=80 * BREATHS), None)


def test_of_several_saturations_the_plain_one_is_taken():
    assert choose_spo2(psg("SpO2 B-B|SpO2 (CO2)|SpO2 (PAP)|Saturation"), None) == 3
    assert choose_spo2(psg("Pulse|O2", O2=np.full(1500, 95.0)), None) == 1
    with pytest.raises(ChestspotError, match="more than one"):
        choose_spo2(psg("SpO2 left|SpO2 right"), None)
