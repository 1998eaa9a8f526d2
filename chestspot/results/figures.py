"""The figures that a home sleep test reports, for the automatic events and for reviewed ones."""

from collections import Counter
from collections.abc import Sequence
from statistics import median
from typing import Any

import numpy as np
from scipy import ndimage

from acquisition.recording import Floats
from apnea.screening.coverage import Coverage
from apnea.screening.indices import MIN_VALID_S, rdi_per_h
from apnea.screening.periodic_breathing import (
    BLOCKED,
    LEAST_MONITORED_S,
    LEAST_PER_H,
    find_episodes,
)
from apnea.screening.window import Window
from cardiorespiratory.numerics.series import Mask, known_quantile
from cardiorespiratory.numerics.spans import inside
from chestspot.results.encoding import rounded
from chestspot.results.timeline.model import Finding, Timeline

_HELD_S = 11
"""A lowest or highest heart rate is the median of so long, so that no missed beat makes one."""
_FEWEST_S = 5  # half of the shortest signal that gives a rate
_APNEAS = ("obstructive", "central", "mixed", "unclassified")


def standard_figures(
    timeline: Timeline, window: Window, coverage: Coverage, events: Sequence[Finding]
) -> dict[str, Any]:
    """`events` are those in the index, and `coverage` is the time in which they count."""
    monitored = Coverage(window.first_s, window.last_s, coverage.unusable_s, None)
    seconds = np.arange(len(timeline.series["heart_bpm"]), dtype=float)
    valid = window.holds(seconds) & ~inside(seconds, coverage.unusable_s)
    basis_s = 0.0 if timeline.triggered else coverage.time_s()
    return {
        "index_name": "AHI" if coverage.hypnogram else "REI",
        "recording_time_s": round(timeline.duration_s, 1),
        "window_time_s": round(window.duration_s, 1),
        "monitoring_time_s": round(monitored.time_s(), 1),
        "sleep_time_s": round(coverage.time_s(), 1) if coverage.hypnogram else None,
        **_indices(timeline, events, basis_s),
        **_rates(timeline, window, valid),
        **_snoring(timeline, monitored, valid),
        "hypopnea_rule": _hypopnea_rule(timeline),
        "periodic_breathing": _periodic(timeline, events, basis_s, monitored.time_s()),
    }


def _indices(timeline: Timeline, events: Sequence[Finding], basis_s: float) -> dict[str, Any]:
    """None of a type is no finding where the channels, or an unclassified apnea, may hide one."""
    counts = Counter(event.type for event in events)
    told = {"hypopnea", "unclassified", *(() if counts["unclassified"] else timeline.told_types)}
    return {
        "apnea_index_per_h": rdi_per_h(sum(counts[kind] for kind in _APNEAS), basis_s),
        **{
            f"{kind}_index_per_h": rdi_per_h(counts[kind], basis_s)
            if counts[kind] or kind in told
            else None
            for kind in ("hypopnea", *_APNEAS)
        },
    }


def typical_rate(per_second: Floats) -> float | None:
    """The median, unless the rate is known for only a moment."""
    enough = np.isfinite(per_second).sum() >= _FEWEST_S
    return rounded(known_quantile(per_second), 1) if enough else None


def _rates(timeline: Timeline, window: Window, valid: Mask) -> dict[str, float | None]:
    bpm = timeline.series["heart_bpm"]
    whole = ndimage.minimum_filter1d(valid & np.isfinite(bpm), _HELD_S, mode="constant")
    held: Floats = ndimage.median_filter(np.nan_to_num(bpm), _HELD_S)[whole]
    breathing = window.part(timeline.series["breaths_per_min"])
    return {
        "heart_rate_median_bpm": typical_rate(window.part(bpm)),
        "heart_rate_lowest_bpm": rounded(held.min(), 1) if len(held) else None,
        "heart_rate_highest_bpm": rounded(held.max(), 1) if len(held) else None,
        "respiratory_rate_per_min": typical_rate(breathing),
    }


def _snoring(timeline: Timeline, monitored: Coverage, valid: Mask) -> dict[str, float | None]:
    """The share is of the monitoring time in which the microphone worked."""
    heard = valid & np.isfinite(timeline.series["level_db"])
    if not heard.any() or not any(map(len, timeline.breaths_s.values())):
        return {"snoring_s": None, "snoring_share": None}
    snores_s = np.concatenate([timeline.breaths_s[name] for name in ("NS", "OS")])
    snoring_s = float(monitored.valid_s(snores_s).sum())
    share = None if timeline.triggered else round(min(1.0, snoring_s / int(heard.sum())), 3)
    return {"snoring_s": round(snoring_s, 1), "snoring_share": share}


def _hypopnea_rule(timeline: Timeline) -> str:
    signs = {"sound": "breath sound", "bend": "chest movement"}
    seen = " and ".join(signs[name] for name in timeline.channels) or "breathing"
    oximetry = timeline.witnesses and timeline.witnesses.oximetry
    oxygen = "No oximeter and no EEG were used"
    if oximetry and oximetry.valid_s:
        oxygen = "A desaturation speaks for it and is not required; no EEG was used"
    return (
        f"A fall of {seen} for at least {timeline.shortest_event_s:g} s that the detector takes "
        f"for an event. {oxygen}, so this is neither the AASM's 3% rule nor its 4% rule."
    )


def _periodic(
    timeline: Timeline, events: Sequence[Finding], basis_s: float, monitored_s: float
) -> dict[str, Any]:
    names = (
        "time_s",
        "share",
        "cycle_s",
        "episodes_s",
        "events_per_h",
        "cheyne_stokes",
        "typed_obstructive",
    )
    if basis_s < MIN_VALID_S:
        return dict.fromkeys(names)
    episodes = find_episodes(events, timeline.series["ventilation"])
    time_s = sum(episode.end_s - episode.onset_s for episode in episodes)
    cycles_s = [cycle_s for episode in episodes for cycle_s in episode.cycles_s]
    per_h = rdi_per_h(sum(episode.events for episode in episodes), basis_s) or 0.0
    values = (
        rounded(time_s, 1),
        rounded(min(1.0, time_s / monitored_s), 3),
        rounded(median(cycles_s), 1) if cycles_s else None,
        [[round(episode.onset_s, 1), round(episode.end_s, 1)] for episode in episodes],
        per_h,
        per_h >= LEAST_PER_H if monitored_s >= LEAST_MONITORED_S else None,
        sum(
            x.onset_s <= e.onset_s < x.end_s for x in episodes for e in events if e.type in BLOCKED
        ),
    )
    return dict(zip(names, values, strict=True))
