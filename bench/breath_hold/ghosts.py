"""Judge the crosstalk by the size of the ghost that it leaves in each channel.

The analysis ignores gain, so a limit is a share of the channel's own signal. The limits come from
tests/bench/test_ghost_limits.py, which adds ghosts in steps of 6 dB to simulated central apneas.
"""

from dataclasses import replace

from bench.breath_hold.crosstalk import Crosstalk
from bench.breath_hold.figures import SensorFigure, SensorTest

MOST_SOUND_GHOST_DB = -42.0
"""The RMS of the snoring in the bending signal, over the swing of a breath. The largest step that
changed no apnea."""
MOST_LOUDNESS_GHOST_DB = -42.0
"""The swing that a rectified snore gives the bending signal, over that of a breath. The largest
step at which the chest seemed to breathe in no apnea."""
MOST_BEND_GHOST_DB = 18.0
"""The swing of a breath in the sound, over the breath sound. The largest step that changed no
apnea; it is high because breathing lies far under P's band."""

_PASSES = "With this crosstalk, sound could pass for chest movement."
_BUFFER = "Check that the {} is plugged in, and buffer its output to under 1 kOhm or lower rate_hz."


def with_ghosts(
    sound: SensorTest, bend: SensorTest, crosstalk: Crosstalk
) -> tuple[SensorTest, SensorTest]:
    """Add to each sensor's figures the ghost of the other."""
    breath_sound, breath = sound.figure("breathing"), bend.figure("breathing")
    if not (breath_sound and breath):
        return sound, bend
    in_sound = [
        _figure(
            "ghost",
            "Ghost of the bending",
            crosstalk.bend_in_sound.gain * breath.value,
            breath_sound,
            MOST_BEND_GHOST_DB,
            f"This crosstalk can change the events. {_BUFFER.format('microphone')}",
        )
    ]
    in_bend = [
        _figure(
            "ghost",
            "Ghost of the sound",
            crosstalk.sound_in_bend.gain * crosstalk.snore_rms,
            breath,
            MOST_SOUND_GHOST_DB,
            f"{_PASSES} {_BUFFER.format('sensor')}",
        ),
        _figure(
            "rectified_ghost",
            "Rectified ghost of the sound",
            crosstalk.loudness_in_bend.gain * crosstalk.loudness_swing,
            breath,
            MOST_LOUDNESS_GHOST_DB,
            f"{_PASSES} Give each sensor its own supply and shield, and lower the sound's gain.",
        ),
    ]
    return _extended(sound, in_sound, bend), _extended(bend, in_bend, sound)


def _figure(
    key: str, name: str, size: float, own: SensorFigure, most_db: float, remedy: str
) -> SensorFigure:
    most = own.value * 10 ** (most_db / 20)
    return SensorFigure(key, name, size, own.unit, remedy, high=most, background=own.value)


def _extended(test: SensorTest, ghosts: list[SensorFigure], source: SensorTest) -> SensorTest:
    """A sensor does not fail for a ghost that the other's fault makes impossible to measure."""
    judged = [ghost for ghost in ghosts if ghost.known or not source.failures]
    return replace(test, figures=(*test.figures, *judged))
