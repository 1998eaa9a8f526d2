"""Every target of accuracy in the docs, measured by the code behind `chestspot bench validate`.

A target is either in `MET` or in `MISSES`. When a miss is mended, its expected failure fails: move
its name to `MET`, and take the bold off its figure in the docs.
"""

import math
import pickle
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pytest
from filelock import FileLock, Timeout

from bench.figure import Figure
from bench.validation.beats import beat_figures, inaudible_figures
from bench.validation.companion_cohorts import (
    direction_figures,
    obstruction_figures,
    post_apnea_figures,
)
from bench.validation.scorings import scripted_figures
from bench.validation.simulated import type_figures
from bench.validation.suite import GROUPS


@dataclass(frozen=True)
class Measurement:
    """Figures that one process makes together, once in a run."""

    name: str
    figures: Callable[[Path | None], Iterable[Figure]]
    slow: bool = False
    needs_data: bool = True

    def case(self, *values, label="", marks=()):
        marks = [*marks, *[pytest.mark.slow] * self.slow]
        return pytest.param(self, *values, marks=marks, id=f"{self.name} {label}".strip())


def group(name, **options):
    return Measurement(name, GROUPS[name], **options)


def full_size(name, **options):
    """A group that also has a sample. `-k "not full_size"` leaves these out."""
    return Measurement(f"{name} full_size", GROUPS[name], slow=True, **options)


def small_cohort(name, figures, *size):
    return Measurement(f"{name} small cohort", lambda data: figures(*size), needs_data=False)


def real_nights(data):
    """These groups share their fits."""
    for name in ("verdicts", "dubbed", "airflow", "wrong-oximeters", "threshold"):
        yield from GROUPS[name](data)


HEART, BREATH, BEATS = group("heart"), group("breath"), full_size("beats")
PAUSES, SLEEPERS = group("pauses"), group("sleepers", slow=True, needs_data=False)
REAL_NIGHTS = Measurement("real nights", real_nights, slow=True)

_BEATS = [
    "Heart rate within 5 bpm at real beat times, % of seconds",
    "Heart's pattern: % of nights at 15 or more flagged",
]
_MINUTES = "Heart's pattern: minutes right, %"
_TYPES = ["Central told from obstructive, %, real timelines"]
_POST_APNEA = [
    "Episode classes, patient left out, balanced %",
    "Episode classes, shuffled labels, balanced % (chance 20)",
    "New sleeper, periods that are apneas, %",
]
_OBSTRUCTION = [
    "Severity, ten fold, one-vs-one, balanced %",
    "Severity, ten fold, one-vs-all, balanced %",
    "Severity, leave one patient out, one-vs-one, balanced %",
    "Severity, leave one patient out, one-vs-all, balanced %",
    "Severity, shuffled labels, balanced % (chance 33)",
    "Severity, new sleeper, balanced %",
]
_DIRECTIONS = ["True expirations by sound alone, %", "True expirations by bending, %"]

MET = {
    HEART: ["Heart rate within 5 bpm, % of clips", "Beat F1, mean of all clips"],
    BREATH: ["Respiratory rate within 2/min, % of clips", "False events in paced breathing"],
    group("awake-belts"): [
        "Heart rates wrong by over 5 bpm",
        "Belts refused or mostly left out, of 40",
        "Respiratory rate within 2/min, % of belts",
    ],
    group("snoring"): ["Snoring against breathing, mean % right"],
    group("lungs"): [
        "Patients' files not taken as sound, of 56",
        "Coughs and speech called snoring, %",
    ],
    PAUSES: [
        "Pauses found, % of 15, the examples",
        "Pauses found, % of 120, in stethoscope breathing",
        "Pauses found, % of 144, with chokes, in snoring",
        "Pauses found, % of 144, with automatic gain, in snoring",
    ],
    group("scorings"): ["Scorings read exactly, of 30"],
    group("snore-bands"): ["Snoring in which nothing is taken for a beep, % of clips"],
    group("episodes"): ["Snoring against other sounds, balanced % of clips"],
    group("phases"): ["Number of breaths within two, % of clips"],
    REAL_NIGHTS: [
        *(
            f"{wrong}, {how}"
            for how in ("dubbed", "dubbed with the oximeter", "a belt", "a belt with the oximeter")
            for wrong in ("Patients called unlikely, of 4", "Healthy people called likely, of 3")
        ),
        "Patients called unlikely, of 5, sound alone",
        "Healthy people called likely, of 5, sound alone",
        *(f"RDI of {night} (scored 0), dubbed" for night in ("c01", "c03", "t3", "t5")),
        "RDI of b01 (scored 0.24), dubbed",
        "RDI of t1 (scored 0.2), dubbed",
        "RDI of t2 (scored 1.2), dubbed",
        *(f"Clear apneas found, %, {night}" for night in ("a01", "a03", "b01", "slp60", "t4")),
        *(
            f"Deep falls found, %, {night}"
            for night in ("a01", "a03", "b01", "p4", "p5", "slp60", "t2", "t4")
        ),
        *(
            f"Unfounded events, %, {kind}{oximeter}"
            for kind in ("dubbed", "belt")
            for oximeter in ("", " with the oximeter")
        ),
        "Own oximeters that are used as a separate file, of 16",
        *(
            f"{harm}, of 128, {how}"
            for harm in ("Results that cross to the wrong side", "RDIs that move by over 3 and 15%")
            for how in ("as a separate file", "as a channel")
        ),
        "Other people's pulse rates that agree, of 20",
        "The threshold that is chosen",
    ],
    group("bedrooms", slow=True): [
        "Empty beds called likely or unlikely",
        "Empty beds with a heart rate",
        "Nights of a patient beside a snorer called unlikely",
        "Nights of a healthy sleeper beside a patient called likely",
    ],
    full_size("unheard"): [
        "Nights with an RDI, of 125 with heart sounds alone",
        "Nights with a respiratory rate, of 125 with heart sounds alone",
    ],
    group("sensor-off", slow=True): [
        f"{figure}, {channels}"
        for figure in ("Events while the sensor is off", "Worst error of the time left out, s")
        for channels in ("both channels", "sound alone", "belt alone")
    ],
    group("noises", slow=True): [
        f"Change of RDI from bedroom noises, {night}" for night in ("a01", "a03", "c01")
    ],
    SLEEPERS: [
        "Event F1",
        "Found and typed right, % of obstructive",
        "Found and typed right, % of central",
        "Found and typed right, % of mixed",
    ],
    group("shallow", slow=True, needs_data=False): ["Shallow hypopneas, % found"],
    group("clock", slow=True): [
        f"Worst error of the clock, s, {events} an hour, {span}"
        for events in (12, 75)
        for span in ("whole night", "two hours")
    ],
    BEATS: [*_BEATS, "Heart's pattern: healthy nights flagged, of 15"],
    full_size("types"): _TYPES,
    full_size("scripted"): ["Scripted nights that failed", "ICC(A,1) of 24 scripted nights"],
    full_size("post-apnea", needs_data=False): _POST_APNEA,
    full_size("obstruction", needs_data=False): _OBSTRUCTION,
    full_size("directions", needs_data=False): _DIRECTIONS,
}

SAMPLES = {
    Measurement("beats every eighth night", partial(beat_figures, every=8), slow=True): [
        *_BEATS,
        _MINUTES,
        "Heart's pattern: healthy nights flagged, of 2",
    ],
    Measurement("unheard every fiftieth clip", partial(inaudible_figures, every=50), slow=True): [
        "Nights with an RDI, of 3 with heart sounds alone",
        "Nights with a respiratory rate, of 3 with heart sounds alone",
    ],
    Measurement("types every fourth night", partial(type_figures, every=4), slow=True): _TYPES,
    Measurement("scripted every sixth night", partial(scripted_figures, every=6), slow=True): [
        "Scripted nights that failed",
        "ICC(A,1) of 4 scripted nights",
    ],
    small_cohort("post-apnea", post_apnea_figures, 3, 1200): _POST_APNEA,
    small_cohort("obstruction", obstruction_figures, 3, 360): _OBSTRUCTION,
    small_cohort("directions", direction_figures, 2): _DIRECTIONS,
}


@dataclass(frozen=True)
class Miss:
    measurement: Measurement
    name: str
    published: str
    low: float | None = None
    """With `high`, the bounds that hold the figure where it stands."""
    high: float | None = None


MISSES = [
    Miss(
        group("false-hearts"),
        "Looped bedroom clips with a heart rate, of 72",
        "2, against a target of 0",
        high=2,
    ),
    Miss(
        BREATH,
        "Clips at a multiple or a fraction of their rate",
        "1, against a target of 0",
        high=1,
    ),
    Miss(
        REAL_NIGHTS,
        "Inconclusive nights of 22, belt and first dubbing",
        "12, against a target of 11",
        high=12,
    ),
    Miss(
        REAL_NIGHTS,
        "Mean RDI error of 8 people, dubbed, with the hypnogram",
        "9.9, against a target of 8",
        high=10.1,
    ),
    Miss(
        REAL_NIGHTS,
        "Event F1 of the patients, dubbed, with the hypnogram",
        "0.549, against a target of 0.55",
        low=0.547,
    ),
    Miss(REAL_NIGHTS, "Clear apneas found, %, p5", "89%, against a target of 90%", low=88),
    Miss(REAL_NIGHTS, "Clear apneas found, %, c01", "83%, against a target of 90%", low=82),
    Miss(REAL_NIGHTS, "Deep falls found, %, c01", "53%, against a target of 70%", low=52),
    Miss(REAL_NIGHTS, "Deep falls found, %, c03", "60%, against a target of 70%", low=57),
    Miss(PAUSES, "Other events, the examples", "1, against a target of 0", high=1),
    Miss(PAUSES, "Other events, in stethoscope breathing", "2, against a target of 0", high=2),
    Miss(
        SLEEPERS, "Found and typed right, % of hypopnea", "84.9%, against a target of 85%", low=84
    ),
    Miss(BEATS, _MINUTES, "81.1%, against a target of 82%", low=81),
]


# Measuring once


def measure_once(measurement, data, folder, *, wait=True):
    """The figures, or the traceback of what went wrong. The workers of a run share `folder`."""
    path = folder / f"{measurement.name}.figures"
    with FileLock(f"{path}.lock", timeout=-1 if wait else 0):
        if not path.exists():
            try:
                outcome = list(measurement.figures(data))
            except Exception:
                outcome = traceback.format_exc()
            path.write_bytes(pickle.dumps(outcome))
        return pickle.loads(path.read_bytes())


def measured(measurement, data, folder, others=()):
    """While another worker is at this measurement, this one takes on `others`."""
    for other in others:
        with suppress(Timeout):
            measure_once(measurement, data, folder, wait=False)
            break
        with suppress(Timeout):
            measure_once(other, data, folder, wait=False)
    outcome = measure_once(measurement, data, folder)
    if isinstance(outcome, str):
        pytest.fail(outcome, pytrace=False)
    return outcome


@pytest.fixture
def figures(measurement, request, tmp_path_factory):
    data = request.getfixturevalue("data") if measurement.needs_data else None
    base = tmp_path_factory.getbasetemp()
    folder = base.parent if hasattr(request.config, "workerinput") else base
    selected = [
        item.callspec.params["measurement"]
        for item in request.session.items
        if item.path == request.path and "figures" in item.fixturenames
    ]
    others = [x for x in dict.fromkeys(selected) if data or not x.needs_data]
    return measured(measurement, data, folder, others)


def find(figures, name):
    """Its failures are no AssertionError, so that none passes for an expected one."""
    found = [figure for figure in figures if figure.name == name]
    if len(found) != 1 or found[0].met is None or math.isnan(found[0].value):
        pytest.fail(f"Expected one figure {name!r} with a value and a target, and got {found}")
    return found[0]


def check(figures, names, missed=()):
    assert sorted(x.name for x in figures if x.met is not None) == sorted([*names, *missed])
    assert [x for x in figures if x.name in names and not x.met] == []


# The targets


@pytest.mark.parametrize(("measurement", "names"), [x.case(MET[x]) for x in MET])
def test_the_targets_published_as_met_are_met(measurement, names, figures):
    check(figures, names, [miss.name for miss in MISSES if miss.measurement is measurement])


def expected_failure(miss):
    reason = f"Published as missed: {miss.published}"
    mark = pytest.mark.xfail(strict=True, raises=AssertionError, reason=reason)
    return miss.measurement.case(miss, label=miss.name, marks=[mark])


@pytest.mark.parametrize(("measurement", "miss"), [expected_failure(x) for x in MISSES])
def test_the_target_is_met(miss, figures):
    assert find(figures, miss.name).met


@pytest.mark.parametrize(
    ("measurement", "miss"), [x.measurement.case(x, label=x.name) for x in MISSES]
)
def test_a_figure_that_falls_short_gets_no_worse(miss, figures):
    assert replace(find(figures, miss.name), low=miss.low, high=miss.high).met


@pytest.mark.parametrize(("measurement", "names"), [x.case(SAMPLES[x]) for x in SAMPLES])
def test_a_sample_shows_no_regression(names, figures):
    """A sample borrows its bounds from the targets, but only the full size can meet those."""
    check(figures, names)


# The tests' own tools


def test_a_figure_outside_its_target_or_unknown_is_not_met():
    verdicts = [Figure("x", "real", value, low=1, high=2).met for value in (0, 1, 3, math.nan)]
    assert verdicts == [False, True, False, False]


@pytest.mark.parametrize(
    "figure",
    [Figure("y", "real", 0, low=1), Figure("x", "real", 0), Figure("x", "real", math.nan, low=1)],
    ids=["renamed", "unbounded", "unknown"],
)
def test_a_lost_figure_is_no_expected_failure(figure):
    with pytest.raises(pytest.fail.Exception):
        find([figure], "x")


def test_a_broken_measurement_is_no_expected_failure_and_is_not_repeated(tmp_path):
    calls = []

    def broken(data):
        calls.append(data)
        raise AssertionError("no periods")

    for _ in range(2):
        with pytest.raises(pytest.fail.Exception, match="no periods"):
            measured(Measurement("x", broken), None, tmp_path)
    assert len(calls) == 1


def test_a_worker_measures_something_else_while_it_waits(tmp_path):
    def meanwhile(data):
        busy.release()
        return [Figure("y", "real", 2)]

    wanted = Measurement("x", lambda data: [Figure("x", "real", 1)])
    needless = Measurement("z", lambda data: [])
    busy = FileLock(tmp_path / "x.figures.lock")
    busy.acquire()
    others = [wanted, Measurement("y", meanwhile), needless]
    assert measured(wanted, None, tmp_path, others) == [Figure("x", "real", 1)]
    assert sorted(path.stem for path in tmp_path.glob("*.figures")) == ["x", "y"]
