"""A short run of the breath-hold bench, from given signals."""

import edfio
import numpy as np
from helpers import RATE

from bench.breath_hold import bending, microphone
from bench.breath_hold.crosstalk import measure_crosstalk
from bench.breath_hold.ghosts import with_ghosts
from bench.breath_hold.protocol import plan_steps
from bench.breath_hold.trace import Trace
from cardiorespiratory.heart.beats import Beats

STEPS = plan_steps(1, 20)
TIMES_S = np.arange(180 * RATE) / RATE


def saved_run(folder, sound, bend):
    marks = [edfio.EdfAnnotation(s.onset_s, s.duration_s, s.marker.text) for s in STEPS]
    volts = {"physical_dimension": "V", "physical_range": (-5, 5)}
    signals = [
        edfio.EdfSignal(np.clip(samples, -5, 5).astype(float), RATE, label=label, **volts)
        for label, samples in (("Sound", sound), ("Bend", bend))
        if samples is not None
    ]
    edfio.Edf(signals, annotations=marks).write(folder / "run.edf")
    return folder / "run.edf"


def trace(samples, flat_s, unit="V", **more):
    return Trace(samples, unit, (-5, 5), 10 / 2**16, STEPS, flat_s, **more)


def crosstalk(sound, bend):
    return measure_crosstalk(trace(sound, microphone.FLAT_S), trace(bend, bending.FLAT_S))


def failed_ghosts(sound, bend):
    tests = with_ghosts(
        microphone.measure_microphone(trace(sound, microphone.FLAT_S), Beats()),
        bending.measure_bending(trace(bend, bending.FLAT_S)),
        crosstalk(sound, bend),
    )
    return {x.name for test in tests for x in test.figures if "ghost" in x.key and not x.passed}
