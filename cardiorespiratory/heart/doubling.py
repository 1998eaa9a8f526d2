"""Find where the comb gives twice the heart rate, because it takes each S2 for a beat.

That happens when systole and diastole are about equally long, so that the envelope repeats twice
in each heart cycle. The single sounds then still differ in level and pitch: each resembles the next
but one more than the next. In a heart that is truly so fast, the next is the most similar.
"""

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import TINY_POWER
from cardiorespiratory.heart.strength import sound_strength
from cardiorespiratory.heart.tracking import STEP_S, best_beat_steps
from cardiorespiratory.numerics.series import Mask, long_runs, running_quantile, runs

_LEAST_DOUBLED_BPM = 115  # under this, the time between two sounds is too long for a systole
_SHORTEST_S = 6  # at that rate, this holds a dozen sounds
_STIFFNESS, _LEEWAY = 3.0, 0.15  # the sounds keep closely to the comb's rate; see `best_beat_steps`
_COMPARED_SOUNDS = 61
_ALTERNATION = 1.4
"""How many times more a sound differs from the next than from the next but one, at a doubled rate.
It was chosen on the `heart` clips, sped up or with their diastoles cut short. Fast hearts reached
1.34, and all but two of 33 doubled rates lay above it."""


def find_doubled_rate(bands: Floats, usable: Mask, comb_bpm: Floats) -> Mask:
    """Mark the seconds in which the sounds at the comb's rate are S1 and S2 by turns.

    `bands` is `SoundFrames.heart_bands`, and `usable` has one value for each of its steps.
    """
    doubled = np.zeros(len(comb_bpm), bool)
    for start_s, end_s in runs(long_runs(comb_bpm > _LEAST_DOUBLED_BPM, _SHORTEST_S)).tolist():
        part, seconds = slice(round(start_s / STEP_S), round(end_s / STEP_S)), np.s_[start_s:end_s]
        power = bands[:, part] + np.float32(TINY_POWER)
        steps_per_second = np.arange(end_s - start_s) / STEP_S
        period_s = np.interp(np.arange(power.shape[1]), steps_per_second, 60 / comb_bpm[seconds])
        _, evidence, _ = sound_strength(power, usable[part])
        sounds = best_beat_steps(evidence, period_s, _STIFFNESS, _LEEWAY)
        levels = np.log(sum(power.take(sounds + shift, 1, mode="clip") for shift in (-1, 0, 1)))
        to_next, to_next_but_one = (
            running_quantile(np.abs(levels[:, :-2] - later).mean(axis=0), _COMPARED_SOUNDS)
            for later in (levels[:, 1:-1], levels[:, 2:])
        )
        alternate = to_next > _ALTERNATION * to_next_but_one
        doubled[seconds] = np.interp(steps_per_second, sounds[1:-1], alternate) > 0.5
    return doubled
