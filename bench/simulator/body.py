"""The slow traces of a simulated body, from which both channels are rendered."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from acquisition.recording import Floats
from bench.simulator.breathing import TrueBreath
from bench.simulator.script import Script
from bench.simulator.sleeper import Sleeper

TRACE_HZ = 25


@dataclass(frozen=True)
class Body:
    """Traces at TRACE_HZ, relative to an ordinary breath, and the times of the heartbeats."""

    airflow: Floats
    """Positive for breathing in."""
    chest: Floats
    snore: Floats
    """Amplitude of the vibration."""
    rasp: Floats
    """Amplitude of the wide-band noise of an obstructive snore or a blocked effort."""
    movement: Floats
    """From 0 to 1 during a turn."""
    sound_gain: Floats
    bend_gain: Floats
    beats_s: Floats
    gasp: Floats


def build_body(
    script: Script, breaths: list[TrueBreath], sleeper: Sleeper, rng: np.random.Generator
) -> Body:
    times_s = np.arange(script.duration_s * TRACE_HZ + 1) / TRACE_HZ
    airflow, chest, snore, rasp, movement, gasp = np.zeros((6, len(times_s)), np.float32)
    for breath in breaths:
        span = _span(breath.onset_s, breath.onset_s + breath.duration_s)
        phase = (times_s[span] - breath.onset_s) / breath.duration_s
        inward = np.clip(phase / sleeper.inspiration_share, 0, 1)
        outward = np.clip((phase - sleeper.inspiration_share) / 0.48, 0, 1)
        in_flow, out_flow = _arch(inward, 0.6), 0.85 * _arch(outward**0.7, 0.8)
        airflow[span] = breath.airflow * (in_flow - out_flow)
        chest[span] = breath.effort * (np.cos(np.pi * outward**0.8) - np.cos(np.pi * inward)) / 2
        gasp[span] = breath.gasp * np.sqrt(1 - inward)
        if breath.kind == "BH":
            burst = (times_s[span] - breath.onset_s - rng.uniform(0.3, 0.8)) / rng.uniform(0.2, 0.7)
            rasp[span] = breath.sound * _arch(np.clip(burst, 0, 1), 1)
        else:
            snore[span] = breath.sound * in_flow**2
            if breath.kind == "OS":
                rasp[span] = 0.7 * snore[span]

    sound_gain, bend_gain = np.ones((2, len(times_s)), np.float32)
    for turn in script.turns:
        span = _span(turn.onset_s, turn.onset_s + turn.duration_s)
        progress = (times_s[span] - turn.onset_s) / turn.duration_s
        movement[span] = _arch(progress, 0.5)
        for gain, target in ((sound_gain, turn.sound_gain), (bend_gain, turn.bend_gain)):
            gain[span] += (target - gain[span]) * progress
            gain[span.stop :] = target

    response = np.zeros(len(times_s))
    for event in script.events:
        span = _span(event.onset_s, event.end_s + 20)
        strength = rng.uniform(0.5, 1.3) * (0.6 if event.type in ("central", "hypopnea") else 1)
        knots_s = [event.onset_s, event.end_s - 2, event.end_s + 5, event.end_s + 20]
        response[span] += strength * np.interp(times_s[span], knots_s, [0, -0.5, 1, 0])
    response += ndimage.gaussian_filter1d(movement, 3 * TRACE_HZ)
    beats_s = draw_beats(sleeper, chest, response, rng)
    return Body(
        airflow=airflow,
        chest=chest,
        snore=snore,
        rasp=rasp,
        movement=movement,
        sound_gain=sound_gain,
        bend_gain=bend_gain,
        beats_s=beats_s,
        gasp=gasp,
    )


def draw_beats(
    sleeper: Sleeper, chest: Floats, response: Floats, rng: np.random.Generator
) -> Floats:
    """Beat times from a rate that drifts, swings with each breath and follows `response`."""
    drift = 0.05 * wander(len(chest), 200, rng) + 0.015 * wander(len(chest), 4, rng)
    swing = 2 * sleeper.sinus_arrhythmia * (np.clip(chest, -1, 2) - 0.4)
    bpm = sleeper.heart_bpm * (1 + drift + swing + sleeper.heart_response * response)
    cycles = np.cumsum(bpm / 60 / TRACE_HZ)
    return np.interp(np.arange(0.5, cycles[-1]), cycles, np.arange(len(chest)) / TRACE_HZ)


def wander(size: int, scale_s: float, rng: np.random.Generator) -> Floats:
    """A smooth random trace of about unit size that changes over `scale_s`."""
    step = scale_s * TRACE_HZ
    knots = ndimage.zoom(rng.normal(size=int(size / step) + 4), 8, order=3, mode="nearest")
    return np.interp(np.arange(size) / step * 8, np.arange(len(knots)), knots).astype(np.float32)


def _span(start_s: float, end_s: float) -> slice:
    return slice(int(np.ceil(start_s * TRACE_HZ)), int(np.ceil(end_s * TRACE_HZ)))


def _arch(progress: Floats, power: float) -> Floats:
    """Zero at 0 and 1, one halfway; flatter for a lower `power`."""
    return np.maximum(np.sin(np.pi * progress) - 1e-9, 0) ** power
