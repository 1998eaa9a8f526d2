"""The keys and types of NAME.truth.json, which holds what is known of a simulated night."""

from typing import Literal, NotRequired, TypedDict

TRUTH_FORMAT_VERSION = 1


class Provenance(TypedDict):
    """How a night was made, and from what."""

    evidence: Literal["simulated", "dubbed"]
    """`dubbed` is sound that was resynthesised from a real airflow or from real heartbeats."""
    preset: NotRequired[str]
    """The preset that its events were drawn from."""
    script_file: NotRequired[str]
    """The scoring that its events were taken from."""
    source: NotRequired[str]
    """The PSG that its airflow was taken from."""
    seed: int
    real_beats: NotRequired[bool]
    """For a dubbed night: whether its heartbeats are real."""


class StoredEvent(TypedDict):
    """The fields of a `TrueEvent`."""

    onset_s: float
    duration_s: float
    type: str
    airflow: float
    effort: float


class StoredTurn(TypedDict):
    """The fields of a `Turn`."""

    onset_s: float
    duration_s: float
    sound_gain: float
    bend_gain: float


# `class` is a Python keyword, so the class syntax cannot declare it.
StoredBreath = TypedDict("StoredBreath", {"onset_s": float, "duration_s": float, "class": str})


class Truth(Provenance):
    """The whole file for a dubbed night, of which only the heartbeats are known."""

    format_version: int
    duration_s: int
    heart_rate_bpm: list[float]
    """One value for each second."""
    beats_s: list[float]


class ScriptedTruth(Truth):
    """The whole file for a night whose events and breaths are known too."""

    rdi_per_h: float
    events: list[StoredEvent]
    turns: list[StoredTurn]
    sighs_s: list[float]
    breaths: list[StoredBreath]
