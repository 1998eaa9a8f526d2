"""What programs write above a table of samples, and between its blocks."""

import json
from datetime import datetime

import numpy as np
import pytest
from format_files import samples
from numpy.testing import assert_allclose

from acquisition.errors import ChestspotError
from acquisition.night.opening import open_night

START = datetime(2025, 3, 14, 23, 55)
CHEST = np.sin(np.arange(400) * np.pi / 40).round(3)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "x.txt").write_bytes(text.replace("\n", "\r\n").encode())
        return open_night(tmp_path / "x.txt", **options)

    return read


def rows(form, first_s=0):
    """At 20 Hz. `form` may use the row n, the counter k, times t, ms, m and h, x and y."""
    return "".join(
        form.format(
            n=n, k=n % 16, t=first_s + n / 20, ms=50 * n, m=n / 1200, h=n / 72000, x=x, y=30 + x
        )
        + "\n"
        for n, x in enumerate(CHEST)
    )


def labchart(later_s=0, titles="CO2\tChest", step="0.05 s"):
    serial = 45730 + (86100 + later_s) / 86400
    return (
        f"Interval=\t{step}\nExcelDateTime=\t{serial:.16e}\t03/14/25 11:55:00 PM\n"
        f"TimeFormat=\tStartOfBlock\nDateFormat=\t\nChannelTitle=\t{titles}\n"
        "Range=\t50.0 mmHg\t10.000 V\nUnitName=\tmmHg\t*\nTopValue=\t56.44\t*\n"
    )


def opensignals(*devices):
    facts = {"sampling rate": 20, "date": "2025-3-14", "time": "23:55:0.0", "channels": [1, 2]}
    stated = {
        f"00:07:8{n}": {"sensor": kinds, "label": names, "column": ["nSeq", "DI", *names], **facts}
        for n, (names, kinds) in enumerate(devices)
    }
    return f"# OpenSignals Text File Format\n# {json.dumps(stated)}\n# EndOfHeader\n"


ACQ = "C:\\night 2.acq\n50 msec/sample\n2 channels\nCO2\nmmHg\nChest\nVolts\n"
DATED = ACQ.replace("50 m", "Recording on: 2025-03-14 23:55:00.000\n50 m")
SIMPLE = "# Simple Text Format\n# Sampling Rate (Hz):= 20.00\n# Resolution:= 12\n"
BOTH = ["CO2", "Chest"]
HEADERS = {
    "labchart": (labchart(), "{t}\t{y}\t{x}", BOTH, START),
    "labchart without times": (labchart(), "{y}\t{x}", BOTH, START),
    "labchart in ms": (labchart(step="50 ms"), "{ms}\t{y}\t{x}", BOTH, START),
    "labchart with dates": (labchart(), "{t}\t3/14/2025\t{y}\t{x}", BOTH, START),
    "acqknowledge": (ACQ + "min\tCH1\tCH2\t\n\t400\t400\t\n", "{m:.6g}\t{y}\t{x}\t", BOTH, None),
    "acqknowledge in hours": (
        ACQ.replace("50 m", "50000 \u00b5") + "hrs\tCH1\tCH2\t\n", "{h:.3g}\t{y}\t{x}\t", BOTH, None
    ),
    "domino": (
        "Signal Type: Thorax_Type\nStart Time: 3/14/2025 11:55:00 PM\nSample Rate: 20\n\nData:\n",
        "14.03.2025 23:55:{t:06.3f}; {x}", ["Thorax_Type"], START,
    ),
    "acqknowledge without times": (ACQ + "CH1\tCH2\t\n400\t400\t\n", "{y}\t{x}\t", BOTH, None),
    "acqknowledge without headings": (ACQ, "{y}\t{x}", BOTH, None),
    "acqknowledge csv": (
        DATED + "milliSec,CH1,CH2,\n,400 samples,400 samples,\n", "{ms},{y},{x},", BOTH, START
    ),
    "acqknowledge with one channel": (
        "50 msec/sample\n1 channels\nRSP100C\nVolts\nCH1\t\n400\t\n", "{x}\t", ["RSP100C"], None
    ),
    "opensignals": (
        opensignals((["A1", "A2"], ["RAW", "PZT"])), "{k}\t0\t{y}\t{x}\t",
        ["nSeq", "DI", "A1", "A2"], START,
    ),
    "opensignals with two devices": (
        opensignals((["CH1"], ["EDA"]), (["CH1"], ["RESPIRATION"])), "{n}\t0\t{y}\t{n}\t0\t{x}\t",
        ["DI", "CH1", "nSeq", "DI", "CH1"], START,
    ),
    "biosppy": (SIMPLE + "# Labels:= Resp\n", "{x}", ["Resp"], None),
    "biosppy with two": (
        SIMPLE + "# Date:= 2025-03-14T23:55:00\n# Labels:= CO2\tChest\n# Data Type:= float64\n",
        "{y}\t{x}", BOTH, START,
    ),
    "biosppy without labels": (SIMPLE, "{x}", ["ch1"], None),
    "cells": (
        "Sample rate,20,Hz\nStart date,14 Mar 2025\nStart time,11:55:00 PM\nCO2,Chest\n",
        "{y},{x}", BOTH, START,
    ),
    "facts below the names": ("CO2,Chest\nSampling rate,20\n", "{y},{x}", BOTH, None),
    "facts and no names": ("Device,Belt 2\nfs=0.02 kHz\n", "{x}", ["ch1"], None),
    "german": (
        "Abtastrate: 20 Hz\nDatum: 14.03.2025\nUhrzeit: 23:55:00\nCO2;Chest\nmmHg;l/min\n",
        "{y};{x}", BOTH, START,
    ),
    "openbci": (
        "%Number of channels = 2\n%Sample Rate = 20 Hz\nSample Index, CO2, Chest\n",
        "{k}, {y}, {x}", ["Sample Index", *BOTH], None,
    ),
    "a list of columns": ("# dt = 0.05\n# columns: t, CO2, Chest\n", "{t} {y} {x}", BOTH, None),
    "a line a channel": (
        "Rate: 20 samples/s\nChannel 1: CO2\nChannel 2: Chest\n", "{y},{x}", BOTH, None
    ),
    "a channel without a title": (labchart(titles="\tChest"), "{y}\t{x}", ["ch1", "Chest"], START),
    "a channel without samples": (labchart(), "NaN\t{x}", ["Chest"], START),
    "short names": ("Time\tCO2\tChest\nt\tC\tF\ns\tppm\tN\n\n", "{t}\t{y}\t{x}", BOTH, None),
    "another rate": ("fs: 20\nRate: 15 bpm\nChest\n", "{x}", ["Chest"], None),
    "odd units": ("Time,CO2,Chest\ns,Torr,furlong\n", "{t},{y},{x}", BOTH, None),
    "a counter and no header": ("# 20 Hz\n", "{k},0,{x}", ["ch1", "ch2", "ch3"], None),
}  # fmt: skip


@pytest.mark.parametrize("name", HEADERS)
def test_the_rate_the_start_and_the_names_are_read_from_above_the_table(read, name):
    above, form, names, start = HEADERS[name]
    recording, choice = read(above + rows(form))
    assert [(c.name, c.rate_hz) for c in recording.channels] == [(name, 20) for name in names]
    assert (recording.start, recording.warnings, choice.bend) == (start, (), len(names) - 1)
    assert_allclose(samples(recording, choice.bend), CHEST, atol=1e-6)


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize(
    ("form", "second_s"), [("{t}\t{y}\t{x}", 0), ("{t}\t{y}\t{x}", 400), ("{y}\t{x}", 0)]
)
def test_blocks_are_placed_by_their_starts_and_keep_their_comments(read, form, second_s, mark):
    second = rows(form, second_s).replace("\n", "\t#* hold, please\n", 1)
    recording, _ = read((labchart() + rows(form) + labchart(400) + second).replace(".", mark))
    assert_allclose(samples(recording, 1), np.r_[CHEST, np.full(7600, np.nan), CHEST], atol=1e-6)
    assert [(m.onset_s, m.text) for m in recording.markers()] == [(400, "hold, please")]
    assert recording.start == START


@pytest.mark.parametrize("other", [{"titles": "Chest\tCO2"}, {"step": "0.1 s"}])
def test_blocks_that_differ_are_refused(read, other):
    with pytest.raises(ChestspotError, match="blocks with other channels or another rate"):
        read(labchart() + rows("{y}\t{x}") + labchart(60, **other) + rows("{y}\t{x}"))


@pytest.mark.parametrize(
    "text",
    [
        labchart() + rows("{t}\t{y}\t{x}", 120),
        DATED
        + "min\tCH1\tCH2\n"
        + rows("{m:.5f}\t{y}\t{x}").replace("\n0.", "\n2.").replace("0.", "2.", 1),
    ],
    ids=["seconds", "minutes"],
)
def test_a_selection_whose_times_begin_later_has_its_start_in_doubt(read, text):
    recording, _ = read(text)
    assert (recording.start, "begin at 23:57:00" in recording.warnings[0]) == (START, True)


def test_a_lone_signal_that_is_said_to_be_airflow_is_not_the_chest(read):
    text = "Signal Type: Flow_TH_Type\nSample Rate: 20\n\nData:\n" + rows("23:55:{t:06.3f}; {x}")
    assert read(text, listing=True)[1].bend is None


def test_times_that_contradict_the_stated_rate_hold_with_a_warning(read):
    recording, _ = read("Sample rate: 100 Hz\ntime (s),Chest\n" + rows("{t},{x}"))
    assert (recording.channels[0].rate_hz, "states 100 Hz" in recording.warnings[0]) == (20, True)


@pytest.mark.parametrize("names", ["", "ch1,ch2\n", "Resp 1,Resp 2\n", "# Labels:= Chest\n"])
def test_of_several_channels_that_could_be_the_chest_none_is_guessed(read, names):
    text = names + rows("{y},{x}")
    with pytest.raises(ChestspotError, match=r"Channels 1 and 2 .* --bend"):
        read(text, rate_hz=20)
    assert read(text, rate_hz=20, bend=2)[1].bend == 1
    recording, choice = read(text, rate_hz=20, listing=True)
    assert (choice.bend, "--bend" in recording.warnings[0]) == (None, True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (labchart(), "no samples"),
        ("Night 2\nZeit;Thorax\n", "no samples"),
        ("Chest\n", "no samples"),
        ("time,Chest\noops,0.1\n" + rows("{t},{x}"), "line 2: .*'oops'"),
        ("time,Chest\n0,0.1x\n" + rows("{t},{x}"), "line 2: .*'0.1x'"),
        ("time,Chest\n0," + "1" * 140_000 + "\n", "128 kB"),
        ("1," * 200_000, "128 kB"),
        ("Dear colleague,\nsee the attachment, and tell me in time what you think.\n", "no known"),
    ],
    ids=range(8),
)
def test_a_refusal_names_the_cause(read, text, cause):
    with pytest.raises(ChestspotError, match=cause):
        read(text)


@pytest.mark.parametrize(("unit", "seconds"), [("min", 60), ("h", 3600)])
def test_times_in_a_large_unit_keep_their_gaps_and_hold_against_a_stated_rate(read, unit, seconds):
    times = (np.arange(400) / 20 + 600 * (np.arange(400) >= 200)) / seconds
    table = f"time ({unit}),Bend\n" + "".join(
        f"{t:.9f},{x}\n" for t, x in zip(times, CHEST, strict=True)
    )
    right, wrong = (read(f"Sampling rate: {hertz} Hz\n{table}")[0] for hertz in (20, 100))
    assert (right.duration_s, wrong.duration_s) == pytest.approx((620, 620), abs=0.01)
    assert "states 100 Hz" in " ".join(wrong.warnings)


def test_a_channel_is_not_lost_to_its_name(read):
    assert read("Signal ID: Effort\nSignal Type: Thorax\n" + rows("{t},{x}"))[1].bend == 0
    names = [x.name for x in read("time,Bend,HRs\n" + rows("{t},{x},{y}"))[0].channels]
    assert names == ["Bend", "HRs"]


def logged(tmp_path, header, form="{t},{x}", **options):
    """A minute at 10 Hz. `form` may use the time as t, as ms, and a signal x."""
    values = np.sin(np.arange(600) / 7)
    rows = [form.format(t=n / 10, ms=100 * n, x=f"{x:.3f}") for n, x in enumerate(values)]
    (tmp_path / "x.csv").write_text("\n".join([header, *rows, ""]), "utf-8")
    return open_night(tmp_path / "x.csv", **options)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ('"Latest: Time (s)","Latest: Chest (N)"', "{t},{x}"),
        ("Data Set 1:Time(s),Data Set 1:Chest(N)", "{t},{x}"),
        ("Run 1: Time (ms);Run 1: Channel 1", "{ms};{x}"),
        ("Snore test 5 min: Time (s),Snore test 5 min: Chest", "{t},{x}"),
        ("Time (s) Run #1,Chest (V) Run #1", "{t},{x}"),
        ("Time - Plot 0\tAmplitude - Plot 0", "{t}\t{x}"),
        ("logger.time_ms,logger.chest", "{ms},{x}"),
        ("Chest,Device Timestamp [ms]", "{x},{ms}"),
        ("Recording time,Chest\nms,V", "{ms},{x}"),
        ("Latest: Seconds,Latest: Chest", "{t},{x}"),
        ("Transit time (ms),Sample time (s),Chest", "{x},{t},{x}"),
    ],
)
def test_a_time_heading_may_have_words_around_it(tmp_path, header, form):
    recording, choice = logged(tmp_path, header, form)
    chest = recording.channels[choice.bend]
    assert (chest.rate_hz, recording.duration_s, recording.warnings) == (10, 60, ())
    assert chest is recording.channels[-1]


@pytest.mark.parametrize(
    ("header", "form"),
    [("Transit time (ms),Chest", "{x},{x}"), ("Run 1: Time (ticks),Run 1: Chest", "{ms},{x}")],
)
def test_a_signal_or_an_unknown_unit_is_no_time(tmp_path, header, form):
    with pytest.raises(ChestspotError, match="no time column"):
        logged(tmp_path, header, form)


def test_a_run_with_other_times_is_left_out(tmp_path):
    header = "Run 1: Time (s),Run 1: Chest,Run 2: Time (s),Run 2: Chest"
    assert len(logged(tmp_path, header, "{t},{x},{t},{x}")[0].channels) == 2
    recording, _ = logged(tmp_path, header, "{t},{x},{ms},{x}", bend="Chest")
    assert [channel.name for channel in recording.channels] == ["Run 1: Chest"]
    assert "'Run 2: Time (s)' on have other times" in recording.warnings[0]
