"""A simulated volunteer, who follows each prompt at once."""

import numpy as np

from bench.breath_hold.protocol import Step
from bench.simulator.body import build_body
from bench.simulator.breathing import draw_breaths
from bench.simulator.script import Script, TrueEvent
from bench.simulator.sensors import Sensors
from bench.simulator.sleeper import draw_sleeper


def simulated_volunteer(steps: list[Step], seed: int) -> Sensors:
    rng = np.random.default_rng(seed)
    sleeper = draw_sleeper(rng)
    script = Script(
        round(steps[-1].end_s),
        tuple(
            TrueEvent(s.onset_s, s.duration_s, "central", 0, 0) for s in steps if s.kind == "hold"
        ),
        (),
        tuple((step.onset_s, step.end_s) for step in steps if step.kind == "snore"),
    )
    body = build_body(script, draw_breaths(script, sleeper, rng), sleeper, rng)
    return Sensors(body, sleeper, rng)
