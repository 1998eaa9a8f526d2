"""The experiment behind the limits of crosstalk: which ghost changes a central apnea?"""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pytest
from helpers import analyse, event
from runs import STEPS, crosstalk, failed_ghosts, trace

from bench.breath_hold import bending, ghosts, microphone
from bench.breath_hold.crosstalk import measure_crosstalk
from bench.breath_hold.volunteer import simulated_volunteer
from bench.simulator.body import TRACE_HZ, build_body
from bench.simulator.breathing import draw_breaths
from bench.simulator.script import Script
from bench.simulator.sensors import Sensors
from bench.simulator.sleeper import draw_sleeper
from cardiorespiratory.heart.beats import Beats

pytestmark = pytest.mark.slow

SLEEPERS, ONSETS_S, APNEA_S, NIGHT_S = 8, (100, 190, 280, 370, 460), 24, 560
LIMITS_DB = {
    "straight": ghosts.MOST_SOUND_GHOST_DB,
    "rectified": ghosts.MOST_LOUDNESS_GHOST_DB,
    "back": ghosts.MOST_BEND_GHOST_DB,
}
NAMES = {
    "straight": "Ghost of the sound",
    "rectified": "Rectified ghost of the sound",
    "back": "Ghost of the bending",
}
OVER_LIMIT_DB = (0, 6, 12, 24)


def night(seed, kind="central", *, rubbing=False, louder_db=0, **traits):
    """Of the sleeper whom this seed also gives as a volunteer, snoring between the apneas."""
    rng = np.random.default_rng(seed)
    sleeper = draw_sleeper(rng)
    sleeper = replace(sleeper, snore_db=sleeper.snore_db + louder_db, **traits)
    script = Script(NIGHT_S, tuple(event(kind, x, APNEA_S) for x in ONSETS_S), (), ((0, NIGHT_S),))
    body = build_body(script, draw_breaths(script, sleeper, rng), sleeper, rng)
    if rubbing:
        times_s = np.arange(len(body.chest)) / TRACE_HZ
        inside = np.any([np.abs(times_s - x - APNEA_S / 2) < 10 for x in ONSETS_S], axis=0)
        body = replace(body, movement=inside * np.maximum(0, np.sin(2 * np.pi * times_s / 4)))
    return Sensors(body, sleeper, rng).render(0, NIGHT_S)


def apneas(sound, bend):
    """For each: the type that it is given, and whether the chest seems to breathe in it."""
    analysis = analyse(sound, bend)
    cycles, chest = analysis.physiology.breaths.cycles, analysis.physiology.ventilation.chest
    strokes_s = cycles.onsets_s[~cycles.pause & np.isfinite(chest[cycles.spans[:, 0]])]
    for middle_s in np.add(ONSETS_S, APNEA_S / 2):
        types = [x.type for x in analysis.events if x.onset_s - 8 < middle_s < x.end_s + 8]
        yield types[:1], bool(np.any(np.abs(strokes_s - middle_s) < 9))


def unit_gains(seed):
    """The coupling of each kind for which the bench would show a ghost of 0 dB."""
    sound, bend = simulated_volunteer(STEPS, seed).render(0, 180)
    sound, bend = trace(sound, microphone.FLAT_S), trace(bend, bending.FLAT_S)
    breath = bending.measure_bending(bend).figure("breathing").value
    breath_sound = microphone.measure_microphone(sound, Beats()).figure("breathing").value
    found = measure_crosstalk(sound, bend)
    return {
        "straight": breath / found.snore_rms,
        "rectified": breath / found.loudness_swing,
        "back": breath_sound / breath,
    }


def with_ghost(kind, gain, sound, bend):
    if kind == "back":
        return sound + gain * bend, bend
    return sound, bend + gain * (np.abs(sound) if kind == "rectified" else sound)


def test_a_ghost_at_its_limit_moves_no_chest_and_a_larger_one_does_harm():
    counts = defaultdict(Counter)
    for seed in range(SLEEPERS):
        (quiet, bend), gains = night(seed), unit_gains(seed)
        chokes = night(seed, "obstructive", choke_db=12.0)[0]
        for sound in (quiet, chokes, night(seed, rubbing=True)[0], night(seed, louder_db=20)[0]):
            clean = list(apneas(sound, bend))
            for kind, limit_db in LIMITS_DB.items():
                for over_db in OVER_LIMIT_DB:
                    gain = gains[kind] * 10 ** ((limit_db + over_db) / 20)
                    found = apneas(*with_ghost(kind, gain, sound, bend))
                    for (was, moved), (now, moves) in zip(clean, found, strict=True):
                        counts[kind, over_db].update(retyped=now != was, moves=moves and not moved)
    for (kind, over_db), count in counts.items():
        print(kind, LIMITS_DB[kind] + over_db, "dB:", dict(count))  # noqa: T201
    for kind in LIMITS_DB:
        assert counts[kind, 0]["moves"] == 0
        assert counts[kind, 0]["retyped"] <= (2 if kind == "rectified" else 0)
        assert counts[kind, 6].total() > counts[kind, 0].total()


def test_simulated_volunteers_show_no_crosstalk():
    least_db = []
    for seed in range(60):
        sound, bend = simulated_volunteer(STEPS, seed).render(0, 180)
        found = crosstalk(sound, bend)
        couplings = found.sound_in_bend, found.loudness_in_bend, found.bend_in_sound
        assert [x.gain for x in couplings] == [0, 0, 0], seed
        least_db.append([20 * np.log10(x.least_gain) for x in couplings])
    print("Least that shows, dB:", np.quantile(least_db, (0, 0.5, 1), axis=0).round())  # noqa: T201


def test_a_ghost_12_db_over_its_limit_fails_the_bench():
    failed = Counter()
    for seed in range(20):
        clean, gains = simulated_volunteer(STEPS, seed).render(0, 180), unit_gains(seed)
        for kind, limit_db in LIMITS_DB.items():
            for over_db in (-3, 3, 12):
                gain = gains[kind] * 10 ** ((limit_db + over_db) / 20)
                failed[kind, over_db] += NAMES[kind] in failed_ghosts(
                    *with_ghost(kind, gain, *clean)
                )
    print("Of 20, by dB over the limit:", dict(failed))  # noqa: T201
    assert all(failed[kind, -3] <= 2 and failed[kind, 12] >= 15 for kind in LIMITS_DB)
