"""Signals with known content, and short ways to analyse them."""

import csv
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np

from acquisition.formats.arrays import from_arrays
from acquisition.night.channels import ChannelChoice
from acquisition.recording import Channel
from apnea.analysis import analyze_recording
from apnea.settings import Settings
from bench.simulator.body import build_body
from bench.simulator.breathing import draw_breaths
from bench.simulator.script import Script, TrueEvent
from bench.simulator.sensors import Sensors
from bench.simulator.sleeper import draw_sleeper
from chestspot.report.publishing import reporter
from chestspot.results.excerpt import Signals
from chestspot.style.paper import Paper

RATE = 4000


def recording_of(sound=None, bend=None, sound_hz=RATE, bend_hz=RATE):
    given = [(x, rate) for x, rate in ((sound, sound_hz), (bend, bend_hz)) if x is not None]
    recording = from_arrays([(Channel("x", rate), np.asarray(x)) for x, rate in given])
    choice = ChannelChoice(None if sound is None else 0, None if bend is None else len(given) - 1)
    return recording, choice


def analyse(sound=None, bend=None, settings=None, **rates):
    return analyze_recording(*recording_of(sound, bend, **rates), settings or Settings())


def act(*events, duration_s=400, turns=(), snoring_s=(), seed=3, truth=None, **traits):
    """Sound and bending of a sleeper who has exactly these events. `truth` gets the breaths."""
    rng = np.random.default_rng(seed)
    sleeper = replace(draw_sleeper(rng), **{"breath_s": 4.0, "breath_variation": 0.05, **traits})
    script = Script(duration_s, events, turns, snoring_s)
    breaths = draw_breaths(script, sleeper, rng)
    if truth is not None:
        truth += breaths
    body = build_body(script, breaths, sleeper, rng)
    return Sensors(body, sleeper, rng).render(0, duration_s)


def event(kind, onset_s=200, duration_s=24, **depth):
    airflow, effort = {"hypopnea": (0.5, 0.65), "central": (0, 0)}.get(kind, (0.02, 0.6))
    return TrueEvent(onset_s, duration_s, kind, **{"airflow": airflow, "effort": effort, **depth})


def between(start_s, end_s):
    return slice(round(start_s * RATE), round(end_s * RATE))


def noise(size, scale=1.0, seed=0):
    return scale * np.random.default_rng(seed).standard_normal(size)


def tone(hertz, duration_s, rate=RATE):
    return np.sin(2 * np.pi * hertz * np.arange(round(duration_s * rate)) / rate)


def write_edf(path, signals, **options):
    """`signals` holds (label, rate, samples)."""
    made = [edfio.EdfSignal(np.asarray(x, float), rate, label=name) for name, rate, x in signals]
    edfio.Edf(made, **options).write(path)
    return path


def read_csv(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def sign(review, details):
    review.sign(details, reporter(Signals(*review.timeline.files.open()), Paper.A4))


def run(*arguments, cwd):
    command = [sys.executable, "-X", "utf8", "-W", "error", "-m", "chestspot", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", check=False)
