"""The time that counts."""

from dataclasses import replace
from datetime import datetime

import edfio
import numpy as np
import pytest
from helpers import RATE, act, event, write_edf

import chestspot
from acquisition.formats.arrays import ArrayRecording
from acquisition.recording import Marker
from apnea.psg.vocabulary import Vocabulary
from apnea.screening.cvhr import Cvhr
from apnea.screening.window import Window
from apnea.spans import Span
from chestspot.results.window import choose_window
from chestspot.review.exports import describe_review
from chestspot.review.loading import load_outcome
from chestspot.review.session import Review

ONSETS_S = (60, 300, 500, 700, 1000)
HOUR = 3600


NIGHT = ArrayRecording(
    path=None, channels=(), arrays=(), duration_s=8 * HOUR, start=datetime(2025, 3, 1, 22, 30)
)


def chosen(*notes, given=(None, None), recording=NIGHT):
    markers = [Marker(time_s, None, text) for time_s, text in notes]
    window, warnings = choose_window(recording, markers, given, Vocabulary())
    return window.span_s, " ".join(warnings)


@pytest.mark.parametrize(
    ("given", "span_s"),
    [
        (("23:00", "06:00"), [1800, 27_000]),
        (("12:30 AM", "5:30:15 am"), [7200, 25_215]),
        (("2025-03-02 01:00", None), [9000, 28_800]),
        (("20min", "1h30m"), [1200, 5400]),
        (("600", 900.5), [600, 900.5]),
        (("22:00", "07:00"), [0, 28_800]),
        (("Start", "end"), [0, 28_800]),
    ],
)
def test_a_time_is_on_the_clock_or_since_the_start(given, span_s):
    assert chosen(given=given)[0] == span_s


@pytest.mark.parametrize(
    "given",
    [("soon", None), ("23.15", None), (-5, None), ("07:30", None), ("03:00", "01:00"), (9, 9)],
)
def test_a_time_that_makes_no_window_is_refused(given):
    with pytest.raises(chestspot.ChestspotError, match=r"--from.*20min"):
        chosen(given=given)


@pytest.mark.parametrize("text", ["0630", "0900", "2315", "2200"])
def test_a_clock_time_without_its_colon_is_not_taken_for_seconds(text):
    with pytest.raises(chestspot.ChestspotError, match=f"{text[:2]}:{text[2:]} .* {int(text)}s"):
        chosen(given=(None, text))
    assert chosen(given=("1200", f"{int(text) + 1000}s"))[0] == [1200, int(text) + 1000]


def test_without_a_start_time_the_clock_runs_from_zero():
    assert chosen(given=("0:10", "1:00:30"), recording=replace(NIGHT, start=None))[0] == [600, 3630]


@pytest.mark.parametrize(
    ("notes", "span_s"),
    [
        ([(0, "Recording starts"), (900, "Lights off@@EEG"), (27_000, "LIGHTS ON")], [900, 27_000]),
        ([(5, "Lights on"), (900, "Licht aus")], [900, 28_800]),
        ([(900, "lights out"), (9000, "Lights on"), (9300, "Lights off")], [900, 28_800]),
        ([(9000, "Lights on"), (27_000, "Lights on"), (27_500, "cough")], [0, 27_000]),
    ],
)
def test_the_lights_count_from_the_first_off_to_the_last_on(notes, span_s):
    assert chosen(*notes) == (span_s, "")


def test_a_given_end_rules_its_marker_and_doubtful_markers_are_named():
    lights = (900, "Lights off"), (2000, "Lights on")
    assert chosen(*lights, given=(None, "end")) == ([900, 28_800], "")
    assert "leave only 18 min" in chosen(*lights)[1]
    span_s, warning = chosen((900, "asked for lights on"))
    assert span_s == [0, 28_800]
    assert "not taken for a marker" in warning


def test_cvhr_counts_only_inside():
    cycling, never = np.repeat([0.9, 0.1], 60), np.zeros(120, bool)
    whole = Cvhr(probability=cycling, irregular=never, fixed=never, flagged_share=0.2)
    late = whole.within(Window(HOUR, 2 * HOUR, ("given", "recording")))
    assert (whole.share, late.share, late.judged_minutes) == (0.5, 0, 60)


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    """The first and the last event, the snoring and the lowest saturation lie in the light."""
    folder = tmp_path_factory.mktemp("lights")
    events = [event("central", onset_s) for onset_s in ONSETS_S]
    sound, bend = act(*events, duration_s=1100, snoring_s=((110, 170),))
    seconds = np.arange(1100)
    falls = zip(ONSETS_S, (12, 5, 5, 5, 12), strict=True)
    spo2 = 97 - sum(drop * np.exp(-(((seconds - x - 38) / 9) ** 2)) for x, drop in falls)
    notes = [
        edfio.EdfAnnotation(200, None, "Lights off"),
        edfio.EdfAnnotation(920, None, "Lights on"),
    ]
    signals = [("Sound", RATE, sound), ("Bend", 50, bend[::80]), ("SpO2", 1, spo2)]
    write_edf(folder / "night.edf", signals, annotations=notes)
    rows = [f"{x},24,Central apnea" for x in ONSETS_S]
    (folder / "psg.csv").write_text("\n".join(["onset_s,duration_s,type", *rows]), "utf-8")
    options = {"psg": folder / "psg.csv", "offset_s": 0, "spo2": "SpO2"}
    windows = {"lit": ("start", "end"), "dark": None}
    return {
        name: chestspot.analyze(folder / "night.edf", window=window, **options)
        for name, window in windows.items()
    }


def test_nothing_in_the_light_counts(marked):
    lit, dark = (marked[name].summary for name in ("lit", "dark"))
    assert (lit["window_s"], dark["window_s"]) == ([0, 1100], [200, 920])
    assert (lit["events"]["central"], dark["events"]["central"]) == (5, 3)
    assert marked["dark"].events["onset_s"] == pytest.approx(ONSETS_S[1:4], abs=3)
    assert dark["rdi_per_h"] == dark["psg"]["rdi_per_h"] == pytest.approx(15, abs=0.2)
    assert dark["figures"]["central_index_per_h"] == dark["rdi_per_h"]
    assert f"{dark['rdi_per_h']}" in dark["screening_reasons"][0]
    assert dark["psg"]["events_left_out"]["outside"] == 2
    assert (dark["oximetry"]["odi3_per_h"], dark["oximetry"]["valid_time_s"]) == (15, 720)
    assert lit["oximetry"]["nadir_percent"] < 87 < dark["oximetry"]["nadir_percent"]
    assert dark["figures"]["snoring_s"] == dark["breathing_s"]["NS"] == 0
    assert lit["figures"]["snoring_share"] == pytest.approx(60 / 1100, abs=0.02)
    assert sum(dark["breathing_s"].values()) == pytest.approx(dark["valid_time_s"], abs=2)


@pytest.mark.parametrize(("analysed", "wanted"), [("lit", "dark"), ("dark", "lit")])
def test_a_window_set_in_review_gives_what_an_analysis_of_it_gives(
    marked, tmp_path, analysed, wanted
):
    marked[analysed].save(tmp_path)
    summary = marked[wanted].summary
    Review(load_outcome(tmp_path)[1].timeline, tmp_path).edit("window", Span(*summary["window_s"]))
    outcome = load_outcome(tmp_path)[1]
    reviewed = describe_review(outcome)
    same = ("window_s", "rdi_per_h", "rdi_interval_per_h", "screening_reasons", "events", "figures")
    assert {name: reviewed[name] for name in same} == {name: summary[name] for name in same}
    assert reviewed["oximetry"].items() < summary["oximetry"].items()
    assert outcome.against_psg_per_h == (summary["rdi_per_h"], summary["psg"]["rdi_per_h"])
