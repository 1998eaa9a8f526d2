from dataclasses import replace
from datetime import date

import edfio
import numpy as np
import pytest
import soundfile
from helpers import RATE, noise, write_edf

from acquisition.night.fingerprint import fingerprint, has_fingerprint, without_second_file
from acquisition.night.opening import open_night
from acquisition.recorder.repair import repair_edf

SECONDS = 320
SOUND = noise(SECONDS * RATE, 0.1)


def opened(path, samples=None, **options):
    if samples is not None:
        soundfile.write(path, samples, RATE)
    return open_night(path, **options)[0]


@pytest.mark.parametrize("shared", ["silence", "signal"])
@pytest.mark.parametrize("first_s", [0, 100, 207, SECONDS - 12])
def test_two_recordings_that_differ_for_twelve_seconds_anywhere_are_told_apart(
    tmp_path, shared, first_s
):
    ours, theirs = (SOUND * (shared == "signal") for _ in range(2))
    for seed, samples in enumerate((ours, theirs), start=1):
        samples[first_s * RATE : (first_s + 12) * RATE] = noise(12 * RATE, 0.1, seed)
    text = fingerprint(opened(tmp_path / "a.wav", ours))
    counts = soundfile.read(tmp_path / "a.wav", dtype="int16")[0]
    assert has_fingerprint(opened(tmp_path / "converted.flac", counts), text)
    assert not has_fingerprint(opened(tmp_path / "a.wav", theirs), text)


def test_a_recording_that_grew_or_was_cut_is_the_same(tmp_path):
    early, whole = opened(tmp_path / "a.wav", SOUND[: 61 * RATE]), opened(tmp_path / "b.wav", SOUND)
    assert has_fingerprint(whole, fingerprint(early))
    assert has_fingerprint(early, fingerprint(whole))
    assert not has_fingerprint(opened(tmp_path / "c.wav", SOUND[:RATE]), fingerprint(whole))


@pytest.mark.parametrize("silent_s", [0, 1000])
def test_a_short_beginning_is_the_same_too_even_after_a_long_silence(tmp_path, silent_s):
    samples = np.r_[np.zeros(silent_s * RATE), SOUND]
    early = opened(tmp_path / "a.wav", samples[: (silent_s + 4) * RATE])
    whole = opened(tmp_path / "b.wav", samples)
    assert has_fingerprint(whole, fingerprint(early))
    assert has_fingerprint(early, fingerprint(whole))


def test_a_later_part_is_growth_and_another_nights_part_is_not(tmp_path):
    parts = [tmp_path / f"{name}.wav" for name in "abc"]
    for seed, path in enumerate(parts):
        soundfile.write(path, noise(60 * RATE, 0.1, seed), RATE)
    both = opened(parts[:2])
    assert has_fingerprint(both, fingerprint(opened(parts[0])))
    assert not has_fingerprint(opened(parts[::2]), fingerprint(both))


def test_a_repair_changes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("acquisition.recorder.repair._WATCH_S", 0)
    path = write_edf(tmp_path / "a.edf", [("Sound", RATE, SOUND), ("Bend", 10, noise(3200))])
    path.write_bytes(path.read_bytes()[:-12345])
    text = fingerprint(opened(path))
    assert repair_edf(path).changed
    assert fingerprint(opened(path)) == text


def test_the_same_samples_at_another_time_are_another_recording(tmp_path):
    dated = edfio.Recording(startdate=date(2025, 3, 1))
    path = write_edf(tmp_path / "a.edf", [("Bend", 10, noise(3200))], recording=dated)
    text = fingerprint(opened(path))
    path.write_bytes(path.read_bytes().replace(b"00.00.00", b"22.00.00", 1))
    assert not has_fingerprint(opened(path), text)


def test_a_corrected_rate_keeps_the_recording(tmp_path):
    np.savetxt(path := tmp_path / "a.csv", noise(9000), header="Bend", comments="")
    assert has_fingerprint(opened(path, rate_hz=25), fingerprint(opened(path, rate_hz=10)))


def test_a_second_file_has_a_fingerprint_of_its_own(tmp_path):
    alone = opened(main := tmp_path / "a.wav", SOUND)
    belt = write_edf(tmp_path / "belt.edf", [("Bend", 10, noise(3200))])
    text = fingerprint(opened(main, bend_file=belt))
    assert without_second_file(text) == fingerprint(alone)
    assert has_fingerprint(opened(main, bend_file=belt), text)
    write_edf(belt, [("Bend", 10, noise(3200, seed=1))])
    assert not has_fingerprint(opened(main, bend_file=belt), text)


def test_the_computation_never_changes(tmp_path):
    """Stored results name their recording by it."""
    samples = (np.arange(2000) ** 2 % 1009).astype(np.int16)
    assert fingerprint(opened(tmp_path / "a.wav", samples)).startswith(
        "v2 dc937b59 1:b6f5c412 3:bcdc2237 7:f91ab49d "
    )


def test_a_start_that_was_not_read_before_keeps_the_recording(tmp_path):
    recording = opened(write_edf(tmp_path / "a.edf", [("Bend", 10, noise(3200))]))
    assert has_fingerprint(recording, fingerprint(replace(recording, start=None)))
