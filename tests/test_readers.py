from contextlib import suppress
from datetime import date, datetime, time

import edfio
import numpy as np
import pytest
import soundfile
from helpers import noise, read_csv, tone, write_edf
from hypothesis import given, settings
from hypothesis import strategies as st

from acquisition.errors import ChestspotError
from acquisition.files import open_recording


def samples(recording, index=0, **options):
    return np.concatenate([block for (block,) in recording.blocks([index], **options)])


@pytest.fixture(scope="module")
def edf(tmp_path_factory):
    return write_edf(
        tmp_path_factory.mktemp("edf") / "nuit d'été.edf",
        [("Sound", 1000, 3 + noise(20_000)), ("Bend", 12.5, tone(0.25, 20, 12.5))],
        recording=edfio.Recording(startdate=date(2024, 2, 29)),
        starttime=time(23, 59, 58, 250_000),
        annotations=[edfio.EdfAnnotation(1, None, "lumière")],
    )


def test_edf_samples_and_header_agree_with_edfio(edf):
    recording = open_recording(edf)
    assert [(c.name, c.rate_hz) for c in recording.channels] == [("Sound", 1000), ("Bend", 12.5)]
    assert recording.start == datetime(2024, 2, 29, 23, 59, 58, 250_000)
    assert (recording.duration_s, recording.warnings) == (20, ())
    for index, signal in enumerate(edfio.read_edf(edf.read_bytes()).signals):
        np.testing.assert_allclose(samples(recording, index), signal.data, atol=1e-5)


def test_blocks_are_bounded_and_can_start_late(edf):
    recording = open_recording(edf)
    assert max(len(block) for (block,) in recording.blocks([0], block_samples=5000)) == 4000
    np.testing.assert_array_equal(samples(recording, start_s=6), samples(recording)[6000:])


@pytest.mark.parametrize(
    ("name", "subtype"), [("a.wav", "PCM_24"), ("a.wav", "FLOAT"), ("a.flac", "PCM_16")]
)
def test_sound_files_keep_their_channels_apart(tmp_path, name, subtype):
    written = np.stack([0.5 * tone(100, 2, 44100), 0.25 * tone(1, 2, 44100)], axis=1)
    soundfile.write(tmp_path / name, written, 44100, subtype)
    recording = open_recording(tmp_path / name)
    assert (recording.duration_s, recording.start, recording.warnings) == (2, None, ())
    for index in (0, 1):
        read = samples(recording, index, block_samples=999)
        np.testing.assert_allclose(read, written[:, index], atol=1e-4)


@pytest.mark.parametrize("suffix", [".edf", ".wav", ".flac"])
def test_a_cut_off_file_gives_what_it_has_and_a_warning(tmp_path, suffix):
    path, written = tmp_path / f"cut{suffix}", noise(80_000, 0.1)
    if suffix == ".edf":
        write_edf(path, [("Sound", 4000, written)])
    else:
        soundfile.write(path, written, 4000)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2 + 1])
    recording = open_recording(path)
    read = samples(recording)
    assert 8 < recording.duration_s == len(read) / 4000 <= 10
    assert "cut off" in recording.warnings[0]
    np.testing.assert_allclose(read, written[: len(read)], atol=1e-4)


def test_an_edf_still_being_written_is_read_without_a_warning(edf, tmp_path):
    raw = edf.read_bytes()
    (tmp_path / "open.edf").write_bytes(raw[:236] + b"-1      " + raw[244:] + b"part")
    recording = open_recording(tmp_path / "open.edf")
    assert (recording.duration_s, recording.warnings) == (20, ())


def test_the_gap_of_a_discontinuous_edf_is_nan_and_later_times_stay_true(tmp_path):
    path = write_edf(tmp_path / "d.edf", [("Bend", 10, np.arange(30))], annotations=[])
    raw = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+2\x14\x14", b"+7\x14\x14")
    path.write_bytes(raw)
    expected = np.r_[np.arange(20), np.full(50, np.nan), np.arange(20, 30)]
    np.testing.assert_allclose(samples(open_recording(path)), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"Dear colleague,\nsee the attachment.\n", "no known recording format"),
        (b"0       X X X", "cut off inside its EDF header"),
        (b"0       " + b"x" * 600, "number of signals reads 'xxxx'"),
        (b"RIFF\x24\0\0\0WAVEfmt ", "cut off or damaged"),
    ],
)
def test_what_is_no_recording_is_refused_with_the_cause(tmp_path, content, cause):
    (tmp_path / "x.edf").write_bytes(content)
    with pytest.raises(ChestspotError, match=cause):
        open_recording(tmp_path / "x.edf")


@settings(max_examples=300)
@given(st.integers(0, 1016), st.sampled_from([b"-1", b"0 ", b"nan", b"1e99", b"99999999", b"\xff"]))
def test_a_damaged_edf_header_is_read_or_refused_but_never_crashes(edf, position, damage):
    raw, path = edf.read_bytes(), edf.with_name("damaged.edf")
    path.write_bytes(raw[:position] + damage + raw[position + len(damage) :])
    with suppress(ChestspotError):
        recording = open_recording(path)
        expected = recording.duration_s * recording.channels[0].rate_hz
        assert len(samples(recording)) == pytest.approx(expected)


def test_real_edf_and_wav_oddities_open_as_their_truth_says(data):
    rows = [r for r in read_csv(data / "formats/truth.csv") if r["file"][:3] in ("edf", "wav")]
    assert len(rows) == 12
    for row in rows:
        path = data / "formats" / row["file"]
        if float(row["duration_s"]) == 0:
            with pytest.raises(ChestspotError, match="no samples"):
                open_recording(path)
            continue
        recording = open_recording(path)
        assert "; ".join(f"{c.name}@{c.rate_hz:g}" for c in recording.channels) == row["channels"]
        assert recording.duration_s == pytest.approx(float(row["duration_s"]))
        assert (recording.start.isoformat() if recording.start else "") == row["start"]
