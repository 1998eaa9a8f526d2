import numpy as np
import pytest
import soundfile
from helpers import act, noise, tone, write_edf

from acquisition.errors import ChestspotError
from acquisition.formats.by_content import open_recording
from acquisition.night.channels import ChannelChoice, choose_channels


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
