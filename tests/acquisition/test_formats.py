"""What holds for every recording format, and then what is peculiar to each."""

import os
import shutil
import struct
from datetime import UTC, datetime, time

import edfio
import format_files
import nptdms
import numpy as np
import pytest
import soundfile
from format_files import START, WRITERS, sample_file, samples, sweeps, wav_header, wfdb
from helpers import noise, read_csv, write_edf
from numpy.testing import assert_allclose, assert_array_equal

from acquisition.errors import ChestspotError
from acquisition.formats.by_content import open_recording
from acquisition.night.channels import ChannelChoice
from acquisition.night.opening import open_night

RATE = 8000
VALUES = sweeps(8, RATE)


@pytest.fixture(scope="module", params=WRITERS)
def written(request, tmp_path_factory):
    """The file, in a folder with an awkward name, and the error that its coding allows."""
    write, tolerance = WRITERS[request.param]
    plain = tmp_path_factory.mktemp("format")
    name = write(plain / "night", VALUES, RATE).name
    folder = plain.rename(plain.with_name(f"{plain.name} été [1] 夜 100%d #"))
    if not name.endswith(".hea"):
        name = (folder / name).rename(folder / "nuit d'été 1.misnamed").name
    return folder / name, tolerance


def test_every_format_gives_the_samples_that_were_written(written):
    path, tolerance = written
    recording = open_recording(path)
    assert [channel.rate_hz for channel in recording.channels] == [RATE, RATE]
    assert recording.warnings == ()
    assert 8 <= recording.duration_s < 8.15  # some codings fill their last frame
    for index in (0, 1):
        read = samples(recording, index, block_samples=9999)
        assert (read.dtype, len(read)) == (np.float32, round(recording.duration_s * RATE))
        assert_allclose(read[: len(VALUES)], VALUES[:, index], atol=tolerance)


@pytest.mark.parametrize("start_s", [0.0004, 1, 3.21, 6.99987])
def test_every_format_starts_at_the_very_sample(written, start_s):
    recording = open_recording(written[0])
    expected = samples(recording, 1)[round(start_s * RATE) :]
    assert_allclose(samples(recording, 1, start_s=start_s, block_samples=7001), expected, atol=2e-3)
    assert not list(recording.blocks([0], start_s=9))


def test_every_format_gives_what_a_cut_off_file_has_and_a_warning(written, tmp_path):
    path = shutil.copytree(written[0].parent, tmp_path / "cut") / written[0].name
    os.truncate(sample_file(path), sample_file(path).stat().st_size * 2 // 5 - 3)
    recording = open_recording(path)
    assert "cut off" in recording.warnings[0]
    read = samples(recording)
    assert 2 * RATE < len(read) == round(recording.duration_s * RATE) < 7 * RATE
    assert_allclose(read, VALUES[: len(read), 0], atol=written[1])


@pytest.mark.parametrize("name", ["edf", "bdf", "wfdb 16", "tdms", "lvm"])
def test_labels_and_the_start_are_read_where_a_format_has_them(tmp_path, name):
    recording, choice = open_night(WRITERS[name][0](tmp_path / "x", VALUES[:1000], 1000))
    assert choice == ChannelChoice(0, 1)
    if name == "tdms":
        assert recording.start_utc == START.replace(tzinfo=UTC)
        assert recording.start.astimezone() == recording.start_utc
    else:
        assert recording.start == START


def test_real_oddities_open_as_their_truth_says(data):
    rows = read_csv(data / "formats/truth.csv")
    assert len(rows) == len(list(data.glob("formats/*/*")))
    for row in rows:
        path = data / "formats" / row["file"]
        if float(row["duration_s"]) == 0:
            with pytest.raises(ChestspotError, match="no samples"):
                open_night(path)
            continue
        recording, _ = open_night(path)
        assert "; ".join(f"{c.name}@{c.rate_hz:g}" for c in recording.channels) == row["channels"]
        # FFmpeg 9 trims the padding of the last AAC frame, and the truth counts it.
        padding_s = 1024 / recording.channels[0].rate_hz if path.suffix == ".m4a" else 0
        assert recording.duration_s == pytest.approx(float(row["duration_s"]), 1e-6, padding_s)
        start = recording.start.isoformat() if recording.start else ""
        if recording.start_utc:
            start = f"{recording.start_utc:%Y-%m-%dT%H:%M:%S.%f} UTC"
        assert start == ("" if "i.e. unset" in row["oddity"] else row["start"])
        assert bool(recording.warnings) == ("TRUNCATED" in row["oddity"])
        held = np.isfinite(samples(recording)).sum() / recording.channels[0].rate_hz
        assert held == pytest.approx(11 if "EDF+D" in row["oddity"] else recording.duration_s)


@pytest.mark.parametrize(
    ("pattern", "read"),
    [
        ("bdf/*", lambda path: [s.data for s in edfio.read_bdf(path).signals]),
        ("edf/test_*", lambda path: [s.data for s in edfio.read_edf(path.read_bytes()).signals]),
        ("wav/*", lambda path: soundfile.read(path, always_2d=True)[0].T),
        ("tdms/*", lambda path: [c[:] for c in nptdms.TdmsFile(path).groups()[0].channels()]),
    ],
    ids=["edfio bdf", "edfio", "soundfile", "nptdms"],
)
def test_real_samples_agree_with_other_readers(data, pattern, read):
    first, *others = (data / "formats").glob(pattern)
    for path in (first, *others):
        for index, expected in enumerate(read(path)):
            tolerance = 1e-5 * np.abs(expected).max()
            assert_allclose(samples(open_recording(path), index), expected, atol=tolerance)


# EDF


def patched(path, position, text):
    raw = path.read_bytes()
    path.write_bytes(raw[:position] + text + raw[position + len(text) :])
    return path


@pytest.fixture
def ramp(tmp_path):
    """Its first signal's physical minimum is at byte 464, and its maximum at 480."""
    return format_files.edf(tmp_path / "x", np.linspace(-1, 1, 30)[:, None], 10, names=["Bend"])


@pytest.mark.parametrize(
    ("text", "start"),
    [
        (b"23.59.60", datetime(2025, 2, 15)),
        (b"22.10.75", datetime(2025, 2, 14, 22, 11, 15)),
        (b"22:10:05", datetime(2025, 2, 14, 22, 10, 5)),
        (b"25.00.00", None),
    ],
)
def test_an_odd_edf_start_time_is_no_reason_to_refuse(ramp, text, start):
    assert open_recording(patched(ramp, 176, text)).start == start


def test_after_2084_only_the_recording_field_of_an_edf_has_the_year(ramp):
    patched(patched(ramp, 168, b"14.02.yy"), 88, b"Startdate 14-FEB-2091")
    assert open_recording(ramp).start == START.replace(year=2091)


@pytest.mark.parametrize(
    ("low", "high", "sign"),
    [(b"1", b"-1", -1), (b"5", b"5", 1), (b"", b"", 1), (b"-1,5", b"1,5", 1), (b"0", b"9e99", 1)],
)
def test_an_odd_physical_range_keeps_the_shape_of_the_signal(ramp, low, high, sign):
    read = samples(open_recording(patched(patched(ramp, 464, low.ljust(8)), 480, high.ljust(8))))
    assert_allclose(read / np.abs(read).max(), sign * np.linspace(-1, 1, 30), atol=1e-3)


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_accented_annotations_are_read(tmp_path, encoding):
    note = edfio.EdfAnnotation(1.5, 2, "Apnée")
    path = write_edf(tmp_path / "x", [("Bend", 10, noise(30))], annotations=[note])
    raw = path.read_bytes()
    path.write_bytes(raw.replace("ée\x14".encode(), "ée\x14".encode(encoding).ljust(4, b"\0")))
    (marker,) = open_recording(path).markers()
    assert (marker.onset_s, marker.duration_s, marker.text) == (1.5, 2, "Apnée")


def test_time_stamps_that_drift_by_rounding_are_no_gaps(tmp_path):
    """A sub-second start and over 8,192 records."""
    values = noise(9000)
    options = {"starttime": time(22, 0, 0, 123456), "annotations": []}
    path = write_edf(tmp_path / "x", [("Bend", 1, values)], **options)
    path.write_bytes(
        path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+8500.1234", b"+8500.1231")
    )
    assert_allclose(samples(open_recording(path)), values, atol=1e-3)


@pytest.mark.parametrize("mark", [b"EDF+D", b"EDF+C"])
def test_the_gap_of_an_edf_is_nan_and_later_times_stay_true(ramp, mark):
    ramp.write_bytes(ramp.read_bytes().replace(b"EDF+C", mark).replace(b"+2\x14", b"+7\x14"))
    expected = np.insert(np.linspace(-1, 1, 30), 20, np.full(50, np.nan))
    for start_s in (0, 1.5, 4, 7.3):
        read = samples(open_recording(ramp), start_s=start_s, block_samples=20)
        assert_allclose(read, expected[round(10 * start_s) :], atol=1e-3)


def test_records_of_an_edf_that_overlap_in_time_are_refused(ramp):
    ramp.write_bytes(ramp.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+2\x14", b"+1\x14"))
    with pytest.raises(ChestspotError, match="out of order"):
        open_recording(ramp)


def test_an_edf_that_is_one_large_record_comes_in_small_blocks(tmp_path):
    values = noise(600_000)
    signals = [("Bend", 1, values[:600]), ("Sound", 1000, values)]
    recording = open_recording(write_edf(tmp_path / "x", signals, data_record_duration=600))
    assert max(len(block) for (block,) in recording.blocks([1], block_samples=9999)) < 9999
    assert_allclose(samples(recording, 1, start_s=17.5), values[17_500:], atol=1e-3)


# WAV


@pytest.mark.parametrize("header", ["overflowed", "rf64", "placeholder"])
def test_a_wav_over_4_gib_is_read_to_its_end(tmp_path, header):
    size = 2**32 + 48_000 * 4 * 10
    stated = 2**32 - 1 if header == "placeholder" else size
    with (path := tmp_path / "x.wav").open("wb") as file:  # sparse, where the disk can do that
        file.write(wav_header(stated, rate=48_000, rf64=header == "rf64"))
        file.seek(size - 4, os.SEEK_CUR)
        file.write(struct.pack("<hh", 2**14, -(2**13)))
    recording = open_recording(path)
    assert recording.duration_s == size / 4 / 48_000
    assert samples(recording, 1, start_s=recording.duration_s - 1)[-2:].tolist() == [0, -0.25]
    assert bool(recording.warnings) == (header == "placeholder")
    path.unlink()


def test_a_wav_that_was_never_closed_is_read_whole_and_its_tags_are_no_samples(tmp_path):
    body, tags = np.full(8000, 2**14, "<i2").tobytes(), b"LIST\xd0\x07\0\0" + b"x" * 2000
    for raw, warnings in ((wav_header(0) + body, 1), (wav_header(len(body)) + body + tags, 0)):
        (tmp_path / "x.wav").write_bytes(raw)
        recording = open_recording(tmp_path / "x.wav")
        assert (samples(recording).tolist(), len(recording.warnings)) == ([0.5] * 4000, warnings)


# TDMS


def write_tdms(path, *segments):
    """A segment is a list of (group, channel, samples, properties)."""
    with nptdms.TdmsWriter(path) as writer:
        for segment in segments:
            writer.write_segment([nptdms.ChannelObject(*channel) for channel in segment])
    return path


def test_tdms_groups_keep_their_own_rates_starts_and_scales(tmp_path):
    fast = {"wf_increment": 1e-3, "wf_start_time": np.datetime64(START)}
    slow = {"wf_increment": 0.1, "wf_start_time": np.datetime64(START) + np.timedelta64(1, "s")}
    slow |= {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Linear"}
    slow |= {"NI_Scale[0]_Linear_Slope": 0.5, "NI_Scale[0]_Linear_Y_Intercept": 1.0}
    path = write_tdms(
        tmp_path / "x.tdms",
        [("Log", "Note", ["on"]), ("Microphone", "ai0", np.arange(4000.0), fast)],
        [("Slow", "Thorax", np.arange(20, dtype="i2"), slow), ("Log", "Gain", np.ones(1))],
    )
    recording, choice = open_night(path)
    named = [(channel.name, channel.rate_hz) for channel in recording.channels]
    assert (named, choice) == ([("Microphone/ai0", 1000), ("Slow/Thorax", 10)], ChannelChoice(0, 1))
    assert "Log/Gain" in recording.warnings[0]
    gap = np.full(10, np.nan)
    assert_array_equal(samples(recording, 1), np.r_[gap, 1 + np.arange(20) / 2, gap])
    assert open_night(path, bend="thorax")[1].bend == 1


def test_a_tdms_table_of_scales_leads_from_the_stored_values_to_the_scaled(tmp_path):
    given = {"wf_increment": 0.1, "NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Table"}
    for side, top in (("Pre_Scaled", 10.0), ("Scaled", 50.0)):
        name = f"NI_Scale[0]_Table_{side}_Values"
        given |= {f"{name}_Size": 2, f"{name}[0]": 0.0, f"{name}[1]": top}
    path = write_tdms(tmp_path / "x.tdms", [("g", "Bend", np.arange(10.0), given)])
    assert_allclose(samples(open_recording(path)), 5 * np.arange(10))


@pytest.mark.parametrize(("lost_bytes", "rows"), [(0, 100), (41, 89)])
def test_interleaved_tdms_channels_are_told_apart_up_to_a_cut(tmp_path, lost_bytes, rows):
    values = np.arange(200, dtype="<i2").reshape(100, 2)
    channels = [("g", f"ai{n}", values[:, n].copy(), {"wf_increment": 0.1}) for n in (0, 1)]
    raw = bytearray((path := write_tdms(tmp_path / "x.tdms", channels)).read_bytes())
    raw[4] |= 1 << 5
    raw[-values.nbytes :] = values.tobytes()
    path.write_bytes(raw[: len(raw) - lost_bytes])
    recording = open_recording(path)
    assert len(recording.warnings) == bool(lost_bytes)
    for index in (0, 1):
        assert_array_equal(samples(recording, index), values[:rows, index])


def test_a_tdms_rate_comes_from_a_time_channel_or_from_the_user(tmp_path):
    signal = ("g", "Bend", noise(500))
    timed = write_tdms(tmp_path / "a.tdms", [("g", "Time (ms)", 20.0 * np.arange(500)), signal])
    assert [(c.name, c.rate_hz) for c in open_recording(timed).channels] == [("g/Bend", 50)]
    bare = write_tdms(tmp_path / "b.tdms", [signal])
    with pytest.raises(ChestspotError, match="--rate"):
        open_recording(bare)
    assert open_recording(bare, rate_hz=25).duration_s == 20


def test_a_tdms_file_that_ends_in_zeros_after_a_power_cut_gives_what_it_has(tmp_path):
    path = format_files.tdms(tmp_path / "x", VALUES[:7000], 1000)
    raw = path.read_bytes()
    path.write_bytes(raw[: raw.rindex(b"TDSm")].ljust(len(raw), b"\0"))
    recording = open_recording(path)
    assert (recording.duration_s, len(recording.warnings)) == (6, 1)


def test_a_tdms_log_that_was_paused_has_a_gap(tmp_path):
    def segment(onset_s):
        start = np.datetime64(START) + np.timedelta64(onset_s, "s")
        return [("g", "Bend", np.ones(100), {"wf_increment": 0.1, "wf_start_time": start})]

    recording = open_recording(write_tdms(tmp_path / "x.tdms", *map(segment, (0, 10, 50))))
    expected = np.r_[np.ones(200), np.full(300, np.nan), np.ones(100)]
    assert recording.start_utc == START.replace(tzinfo=UTC)
    assert_array_equal(samples(recording), expected)


# WFDB


def test_a_wfdb_record_opens_by_either_file_and_its_missing_samples_are_nan(tmp_path):
    values = VALUES[:1001].copy()
    values[500:510, 1] = np.nan
    header = format_files.record(tmp_path / "x", values, 1000, form="212")
    for path in (header, header.with_suffix(".dat")):
        assert_allclose(samples(open_recording(path), 1), values[:, 1], atol=1e-3)


def test_wfdb_signals_of_several_rates_and_files_agree_with_the_wfdb_package(tmp_path):
    (tmp_path / "a.dat").write_bytes(b"head" + np.arange(500, dtype="<i2").tobytes())
    (tmp_path / "b.dat").write_bytes(np.arange(100, dtype=">i2").tobytes())
    (tmp_path / "x.hea").write_text(
        "x 3 10 100\na.dat 16x4+4 2(5)/V 16 0 0 0 0 Mic\na.dat 16+4 0 16 7 0 0 0 Chest belt\n"
        "b.dat 61 10/mV 16 0 0 0 0 ECG\n",
        "utf-8",
    )
    recording = open_recording(tmp_path / "x.hea")
    named = [(channel.name, channel.rate_hz) for channel in recording.channels]
    assert named == [("Mic", 40), ("Chest belt", 10), ("ECG", 10)]
    with format_files.quietly():
        theirs = wfdb.rdrecord(str(tmp_path / "x"), smooth_frames=False).e_p_signal
    for index, expected in enumerate(theirs):
        assert_allclose(samples(recording, index, block_samples=33), expected, rtol=1e-6)


def test_the_gap_between_wfdb_segments_is_nan(tmp_path):
    for name, part in (("a", VALUES[:100]), ("b", VALUES[100:200])):
        format_files.record(tmp_path / name, part, 100, form="16")
    (tmp_path / "x.hea").write_text("x/3 2 100 250\na 100\n~ 50\nb 100\n", "utf-8")
    expected = np.insert(VALUES[:200, 0], 100, np.full(50, np.nan))
    assert_allclose(samples(open_recording(tmp_path / "x.hea")), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("x 1\nx.dat 16\n", "--rate"),
        ("x 2 100\nx.dat 16\n", "announces 2 signals"),
        ("x 1 100\ny.dat 16\n", "'y.dat', which is not beside it"),
        ("x 1 100\n../x.dat 16\n", "not in its folder"),
        ("x 1 100\nx.dat 310\n", "format 310"),
        ("x 1 4266,67\nx.dat 16\n", "line 1"),
    ],
)
def test_a_wfdb_header_that_cannot_be_followed_is_refused(tmp_path, header, cause):
    (tmp_path / "x.dat").write_bytes(bytes(200))
    (tmp_path / "x.hea").write_text(header, "utf-8")
    with pytest.raises(ChestspotError, match=cause):
        open_recording(tmp_path / "x.hea")


# Phones


def test_an_m4a_whose_tags_are_not_utf_8_opens(tmp_path):
    path = format_files.phone(tmp_path / "x", VALUES, RATE, suffix=".m4a", codec="aac")
    whole, raw = open_recording(path).duration_s, path.read_bytes()
    assert b"SoundHandler" in raw
    path.write_bytes(raw.replace(b"SoundHandler", "Schlaf-Ger\u00e4t".encode("cp1252")))
    assert open_recording(path).duration_s == whole


def test_an_m4a_that_lost_its_index_is_refused_for_that(tmp_path):
    path = format_files.phone(tmp_path / "x", VALUES, RATE, suffix=".m4a", codec="aac")
    os.truncate(path, path.stat().st_size // 2)
    with pytest.raises(ChestspotError, match="cut off before its index"):
        open_recording(path)


@pytest.mark.parametrize("rate", [16_000, 44_100])
@pytest.mark.parametrize(
    ("suffix", "codec", "options"),
    [(".aac", "aac", {}), (".mp3", "mp3", {"write_xing": "0", "id3v2_version": "0"})],
)
def test_a_bare_stream_has_its_true_length_and_exact_jumps(tmp_path, suffix, codec, options, rate):
    values = sweeps(7, rate)
    path = format_files.phone(tmp_path / "x", values, rate, suffix=suffix, codec=codec, **options)
    recording = open_recording(path)
    assert (7 <= recording.duration_s < 7.2, recording.warnings) == (True, ())
    assert_allclose(samples(recording, start_s=5), samples(recording)[5 * rate :], atol=2e-3)
