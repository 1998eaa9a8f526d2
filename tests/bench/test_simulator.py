import json

import edfio
import numpy as np
import pyedflib
import pytest
import soxr
from helpers import RATE, act, analyse, between, read_csv, tone, write_edf
from scipy import signal

from acquisition.errors import ChestspotError
from apnea.typing.rules import TYPES
from bench.simulator.clips import Clips, read_clip
from bench.simulator.dub import dub_night
from bench.simulator.files import write_night
from bench.simulator.night import simulate_night


def test_the_edf_opens_in_independent_readers_with_the_rendered_samples(night, night_file):
    with pyedflib.EdfReader(str(night_file)) as strict:
        assert strict.getSignalLabels() == ["Sound", "Bend"]
        assert (strict.file_duration, strict.getStartdatetime()) == (1200, night.start)
    signals = edfio.read_edf(night_file.read_bytes()).signals
    for written, rendered in zip(signals, night.sensors.render(100, 110), strict=True):
        np.testing.assert_allclose(written.get_data_slice(100, 110), rendered, atol=1e-4)


def test_the_truth_lies_beside_it(night, night_file):
    rows = read_csv(night_file.with_suffix(".truth.csv"))
    truth = json.loads(night_file.with_suffix(".truth.json").read_text("utf-8"))
    assert [float(row["onset_s"]) for row in rows] == [event.onset_s for event in night.events]
    assert (truth["format_version"], truth["evidence"]) == (1, "simulated")
    assert len(truth["heart_rate_bpm"]) == 1200


def test_a_night_holds_every_kind_of_event_breath_and_turn():
    night = simulate_night(preset="severe", duration_s=4 * 3600, seed=3)
    assert {event.type for event in night.events} == set(TYPES)
    assert {breath.kind for breath in night.breaths} == {"BH", "NB", "NS", "OS"}
    assert any(breath.sigh for breath in night.breaths)
    assert {np.sign(turn.bend_gain) for turn in night.script.turns} == {-1, 1}
    assert night.rdi_per_h == pytest.approx(50, abs=1)


def test_the_seed_decides_the_sleeper():
    first, again, other = (
        simulate_night(preset="mild", duration_s=20, seed=seed).sensors.render(0, 20)[0]
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_nothing_is_overwritten_and_an_interrupted_night_leaves_nothing(night, tmp_path):
    def interrupt(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_night(night, tmp_path / "a.edf", progress=interrupt)
    assert not list(tmp_path.iterdir())
    (tmp_path / "a.truth.csv").write_bytes(b"mine")
    with pytest.raises(ChestspotError, match="not overwritten"):
        write_night(night, tmp_path / "a.edf")
    assert (tmp_path / "a.truth.csv").read_bytes() == b"mine"


def octaves_db(sounds):
    """Power in the octaves from 25 to 800 Hz over their sum, a row for each sound."""
    rows = []
    for sound in sounds:
        hertz, power = signal.welch(sound, RATE, nperseg=1024)
        bands = [power[(hertz >= low) & (hertz < 2 * low)].sum() for low in 25 * 2 ** np.arange(5)]
        rows.append(10 * np.log10(bands / np.sum(bands)))
    return np.array(rows)


def test_the_spectrum_and_the_breath_level_lie_among_those_of_real_clips(data):
    real = [read_clip(path) for path in sorted(data.glob("heart/*/*.wav"))[::2]]
    real += [read_clip(path) for path in sorted(data.glob("breath/*.flac"))[::4]]
    simulated = [act(duration_s=40, seed=seed)[0] for seed in range(9)]
    low, high = np.quantile(octaves_db(real), [0.15, 0.85], axis=0)
    median = np.median(octaves_db(simulated), axis=0)
    assert np.all((low < median) & (median < high)), (low, median, high)

    def swing_db(sound):
        return np.nanmedian(analyse(sound).physiology.breaths.swing_db)

    # Sleepers breathe more quietly than most volunteers who follow a metronome.
    low, high = np.quantile([swing_db(sound) for sound in real[-30:]], [0.05, 0.5])
    assert low < np.median([swing_db(sound) for sound in simulated]) < high


@pytest.fixture
def psg(tmp_path):
    """Airflow stops for 30 s while the chest goes on."""
    flow = tone(0.25, 400, 10)
    flow[2000:2300] = 0
    return write_edf(
        tmp_path / "psg.edf", [("Thorax", 10, tone(0.25, 400, 10)), ("Flow", 10, flow)]
    )


def test_dubbing_follows_the_airflow_and_the_belt(psg):
    sound, bend = dub_night(psg, seed=3).sensors.render(0, 400)
    assert np.corrcoef(soxr.resample(bend, RATE, 10), tone(0.25, 400, 10))[0, 1] > 0.6
    (found,) = analyse(sound, bend).events
    assert (found.type, round(found.onset_s, -1), round(found.end_s, -1)) == (
        "obstructive",
        200,
        230,
    )


def test_dubbing_takes_its_sound_from_a_clip_when_asked(psg, tmp_path):
    clip = write_edf(tmp_path / "clip.edf", [("Sound", RATE, tone(700, 3))])
    sound, _ = dub_night(psg, seed=3, clips=Clips(breath=clip)).sensors.render(0, 400)

    def at_700_hz(start_s):
        return signal.welch(sound[between(start_s, start_s + 20)], RATE, nperseg=400)[1][70]

    assert at_700_hz(100) > 1000 * at_700_hz(205)


def test_a_psg_without_airflow_cannot_be_dubbed(night_file):
    with pytest.raises(ChestspotError, match=r"needs an airflow.*'Sound'"):
        dub_night(night_file, seed=0)
