"""Input past a limit, and headers that claim more than their files hold, cost little memory."""

import os
import struct
import tracemalloc
import zipfile
from contextlib import contextmanager

import format_files
import numpy as np
import openpyxl
import pytest
import soundfile
from format_files import samples, sweeps, wav_header
from helpers import write_edf

from acquisition import limits
from acquisition.errors import ChestspotError
from acquisition.formats.by_content import open_recording
from acquisition.night.opening import open_night
from apnea.psg.reading import read_scoring
from apnea.psg.vocabulary import load_vocabulary
from apnea.settings import load_settings
from apnea.typing.model_file import load_model

VALUES = sweeps(4, 1000)


@contextmanager
def within_mb(most):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < most * 10**6
    finally:
        tracemalloc.stop()


def refused(read, path, cause, most_mb=20):
    with within_mb(most_mb), pytest.raises(ChestspotError, match=cause):
        read(path)


def test_a_recording_at_the_limits_is_read(tmp_path):
    week = write_edf(tmp_path / "a", [("Bend", 1, np.arange(7 * 86400))], data_record_duration=600)
    assert len(samples(open_recording(week))) == 7 * 86400
    soundfile.write(tmp_path / "b.wav", np.zeros((4000, 512)), 384_000)
    with within_mb(20):
        assert len(samples(open_recording(tmp_path / "b.wav"), 511)) == 4000


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (wav_header(10**6, channels=513) + bytes(2000), "513 channels, and the limit is 512"),
        (wav_header(4000, rate=400_000) + bytes(4000), "limit of 384 kHz"),
        (wav_header(4000, rate=0) + bytes(4000), "rate of 0 Hz"),
        (wav_header(2**21, rate=1, channels=1) + bytes(2**21), "12.1 days, and the limit is 7"),
        ((b"1," * 600 + b"1\n") * 50, "limit is 512"),
        (b"t (s),x\n" + b"".join(b"%d,1\n" % (n * 10**4) for n in range(99)), "limit is 7"),
        (b"time,x\n" + b"".join(b"%d,1\n" % n for n in (*range(99), 500_000)), "probably wrong"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_recording_past_a_limit_is_refused(tmp_path, content, cause):
    (tmp_path / "x").write_bytes(content)
    refused(open_night, tmp_path / "x", cause)


@pytest.mark.parametrize(
    ("position", "text", "cause"),
    [
        (252, b"9999", "cut off inside its EDF header"),
        (244, b"9999999 ", "limit is 7"),
        (244, b"0.0001  ", "384 kHz"),
        (904, b"99999999", "no samples"),
    ],
)
def test_an_edf_header_that_claims_too_much_is_refused(tmp_path, position, text, cause):
    raw = (path := format_files.edf(tmp_path / "x", VALUES, 1000)).read_bytes()
    path.write_bytes(raw[:position] + text + raw[position + len(text) :])
    refused(open_night, path, cause)


@pytest.mark.parametrize(
    ("name", "honest", "claim"),
    [
        ("edf", b"4       1       3   ", b"999999991       3   "),
        ("rf64", struct.pack("<Q", 16_000), struct.pack("<Q", 2**60)),
        ("flac", b"\xf0" + struct.pack(">I", 4000), b"\xff" * 5),
        ("wfdb 16", b" 4000 ", b" 999999999999 "),
    ],
    ids=["edf", "rf64", "flac", "wfdb"],
)
def test_a_claim_of_more_samples_gives_those_that_are_there(tmp_path, name, honest, claim):
    path = format_files.WRITERS[name][0](tmp_path / "x", VALUES, 1000)
    path.write_bytes(path.read_bytes().replace(honest, claim, 1))
    with within_mb(20):
        recording, _ = open_night(path)
        assert 3500 < len(samples(recording)) <= 4000
    assert "cut off" in recording.warnings[0]


def test_a_tdms_name_of_4_gib_is_not_believed(tmp_path):
    raw = (path := format_files.tdms(tmp_path / "x", VALUES, 1000)).read_bytes()
    path.write_bytes(raw[:32] + b"\xff" * 4 + raw[36:])
    refused(open_night, path, "damaged TDMS")


def test_a_defragmented_tdms_file_is_read_a_block_at_a_time(tmp_path):
    path = format_files.tdms(tmp_path / "x", np.ones((4_000_000, 2), "f4"), 8000, segments=1)
    recording = open_recording(path)
    with within_mb(4):
        assert sum(len(x) for (x,) in recording.blocks([0], block_samples=40_000)) == 4_000_000


@pytest.mark.posix  # where the empty samples take no room on the disk
def test_a_tdms_night_of_raw_daqmx_counts_opens_from_one_chunk_over_2_gib(tmp_path):
    name, count = b"/'g'/'Sound'", 8 * 3600 * 50_000
    metadata = struct.pack("<II", 1, len(name)) + name
    metadata += struct.pack("<IIIQ", 0x1269, 0xFFFFFFFF, 1, count)  # raw DAQmx
    metadata += struct.pack("<8I", 1, 3, 0, 0, 0, 0, 1, 2)  # one scaler of int16 in one buffer
    metadata += struct.pack("<II12sId", 1, 12, b"wf_increment", 10, 1 / 50_000)
    size = len(metadata) + 2 * count
    lead_in = b"TDSm" + struct.pack("<IIQQ", 0x8E, 4713, size, len(metadata))
    (path := tmp_path / "x.tdms").write_bytes(lead_in + metadata)
    os.truncate(path, len(lead_in) + size)
    with within_mb(20):
        recording = open_recording(path)
        assert len(samples(recording, start_s=8 * 3600 - 1)) == 50_000
    assert (recording.duration_s, recording.warnings) == (8 * 3600, ())


def test_too_many_segments_parts_and_gaps_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_TDMS_SEGMENTS", 6)
    refused(open_night, format_files.tdms(tmp_path / "x", VALUES, 1000), "Defragment")
    refused(open_night, [tmp_path / "x.tdms"] * 2001, "up to 2000")
    monkeypatch.setattr(limits, "MOST_GAPS", 1)
    (tmp_path / "t").write_bytes(b"t,x\n" + b"".join(b"%d,1\n" % (n + n // 40) for n in range(99)))
    refused(open_night, tmp_path / "t", "over 1 gaps")


@pytest.mark.parametrize(
    ("read", "limit_mb"),
    [(read_scoring, 100), (load_model, 10), (load_settings, 1), (load_vocabulary, 1)],
)
def test_a_text_file_past_its_size_is_not_loaded(tmp_path, read, limit_mb):
    (path := tmp_path / "x").write_bytes(b"text\n")
    os.truncate(path, limit_mb * 10**6 + 1)
    refused(read, path, f"over {limit_mb} MB", most_mb=5)


@pytest.mark.parametrize(
    ("head", "piece", "count", "cause"),
    [
        (b"onset,duration,type\n", b"1,2,3\n", 300_001, "300000 rows"),
        (b"Signal ID: Flow\n", b"1\n", 300_001, "300000 rows"),
        (b"onset,duration,type\n", b"," * 99 + b"\n", 200_000, "3000000 cells"),
        (b"<PSGAnnotation>", b"<a/>", 5_000_000, "3000000 cells or tags"),
        (b"onset", b"x", 20_000_000, "line of over 1 MB"),
    ],
    ids=["table", "domino", "cells", "tags", "line"],
)
def test_a_scoring_of_too_many_pieces_is_not_parsed(tmp_path, head, piece, count, cause):
    (tmp_path / "x").write_bytes(head + piece * count)
    refused(read_scoring, tmp_path / "x", cause)


def test_a_small_workbook_that_would_fill_the_memory_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ5000"] = "onset", "a stray note"
    book.save(path := tmp_path / "x.xlsx")
    refused(read_scoring, path, "3000000 cells")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(10**8 + 1))
    refused(read_scoring, path, "unpacks to over 100 MB")


@pytest.mark.parametrize("read", [load_model, load_settings])
def test_endless_nesting_is_refused(tmp_path, read):
    (tmp_path / "x").write_bytes(b"a = " * (read is load_settings) + b"[" * 100_000)
    refused(read, tmp_path / "x", "not valid TOML|no typing model")
