"""What a simulated lab can wire to further inputs: a pressure, an oximeter and a sync line."""

import re
from dataclasses import dataclass

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.night.channels import names_spo2
from acquisition.recording import Floats
from bench.simulator.body import TRACE_HZ
from bench.simulator.night import ScriptedNight
from bench.simulator.script import Script

_SWINGS_CMH2O = {"NB": 6.0, "NS": 15.0, "OS": 25.0, "BH": 40.0}
_OXYGEN_LAG_S = 15
_SYNC_PERIOD_S = 10


@dataclass(frozen=True)
class Transducer:
    signal: str
    scale: float
    """Units per volt."""
    unit: str


PRESSURE = Transducer("pressure", 20, "cmH2O")
OXIMETER = Transducer("spo2", 100, "%")
SYNC = Transducer("sync", 1, "V")


def transducer_for(name: str, source: str) -> Transducer:
    """By the input if that names a signal, or else by the channel's name, or else by the wiring."""
    for text in (source, name):
        if re.search(r"^p[ _-]?o?es|^o?eso|press", text, re.IGNORECASE):
            return PRESSURE
        if names_spo2(text):
            return OXIMETER
        if "sync" in text.lower():
            return SYNC
    if found := {"2": PRESSURE, "3": OXIMETER, "4": SYNC}.get(source.lower().removeprefix("ai")):
        return found
    raise ChestspotError(f"The simulator has no input {source!r}. It has pressure, spo2 and sync.")


def night_pressure_cmh2o(night: ScriptedNight) -> Floats:
    """Each breath pulls by its effort and its class. That link is put in by hand."""
    onsets_s = [breath.onset_s for breath in night.breaths]
    swings = np.array([0, *(_SWINGS_CMH2O[breath.kind] for breath in night.breaths)])
    breath_at = np.searchsorted(onsets_s, _times_s(night.script), side="right")
    return -5 - swings[breath_at] * night.body.chest


def saturation_percent(script: Script) -> Floats:
    """It falls behind each event, the more the less air passed, and recovers in 15 s."""
    times_s = _times_s(script)
    saturation = np.full(len(times_s), 96.0)
    for event in script.events:
        depth = min(15, 2 + 0.2 * event.duration_s * (1 - event.airflow))
        knots_s = np.array([event.onset_s, event.end_s, event.end_s + 15]) + _OXYGEN_LAG_S
        saturation -= np.interp(times_s, knots_s, [0, depth, 0])
    return saturation


def sync_v(script: Script) -> Floats:
    """A second at 3.3 V, every ten seconds."""
    return 3.3 * (_times_s(script) % _SYNC_PERIOD_S < 1)


def _times_s(script: Script) -> Floats:
    return np.arange(script.duration_s * TRACE_HZ + 1) / TRACE_HZ
