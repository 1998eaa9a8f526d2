"""The standard figures in words, for the terminal, the report and the review window."""

from collections.abc import Iterator, Sequence

from chestspot.documents.summary import Figures, PeriodicBreathing
from chestspot.style.clock import Clock
from chestspot.style.palette import BREATH_NAMES
from chestspot.style.wording import duration, number

Rows = Iterator[tuple[str, str]]

_INDEX_NAMES = {"REI": "Respiratory event index (REI)", "AHI": "Apnea-hypopnea index (AHI)"}
_SOURCES = {
    "recording": ("start of the recording", "end of the recording"),
    "marker": ("lights off", "lights on"),
    "given": ("as given", "as given"),
    "review": ("set in review", "set in review"),
}


def index_name(figures: Figures) -> str:
    return _INDEX_NAMES[figures["index_name"]]


def level_unit(spl_offset_db: float | None) -> str:
    """Name the unit of P. It has an offset only where the sound is in pascals."""
    return "dB" if spl_offset_db is None else "dB SPL"


def breath_names(has_sound: bool) -> dict[str, str]:
    """Of the classes that the channels can show. A belt knows nothing of airflow or of snoring."""
    return (
        BREATH_NAMES if has_sound else {"NB": "with chest movement", "BH": "without chest movement"}
    )


def time_rows(
    figures: Figures, window_s: Sequence[float], sources: Sequence[str], clock: Clock
) -> Rows:
    yield "Recording time", duration(figures["recording_time_s"])
    if set(sources) != {"recording"}:
        first, last = (clock.text(time_s) for time_s in window_s)
        why = ", ".join(dict.fromkeys(_SOURCES[x][end] for end, x in enumerate(sources)))
        yield "Analysed", f"{first} to {last} ({why}): {duration(figures['window_time_s'])}"
    yield "Monitoring time", f"{duration(figures['monitoring_time_s'])} of valid signal"
    if figures["sleep_time_s"] is not None:
        yield "Sleep time", f"{duration(figures['sleep_time_s'])} of that, by the hypnogram"


def index_rows(figures: Figures, rdi_per_h: float | None) -> Rows:
    """List the indices by type. There is nothing to list without an RDI."""
    if rdi_per_h is None:
        return
    if figures["apnea_index_per_h"] is None:
        yield "Index by type", "none: apneas and hypopneas cannot be told apart"
        return
    yield "Apnea index", f"{figures['apnea_index_per_h']} per hour"
    yield "Hypopnea index", f"{figures['hypopnea_index_per_h']} per hour"
    for kind, value in (
        ("Obstructive", figures["obstructive_index_per_h"]),
        ("Central", figures["central_index_per_h"]),
        ("Mixed", figures["mixed_index_per_h"]),
    ):
        yield f"{kind} apnea index", "unknown" if value is None else f"{value} per hour"
    if untyped := figures["unclassified_index_per_h"]:
        yield "Unclassified events", f"{untyped} per hour, of any type"


def body_rows(figures: Figures) -> Rows:
    """What was not measured is left out."""
    if (bpm := figures["heart_rate_median_bpm"]) is not None:
        lowest, highest = figures["heart_rate_lowest_bpm"], figures["heart_rate_highest_bpm"]
        ends = "" if lowest is None else f", lowest {lowest:.0f}, highest {number(highest, 0)}"
        yield "Heart rate", f"{bpm:.0f} beats/min (median){ends}"
    if (per_min := figures["respiratory_rate_per_min"]) is not None:
        yield "Respiratory rate", f"{per_min:.0f} breaths/min (median)"
    if (snoring_s := figures["snoring_s"]) is not None:
        share = figures["snoring_share"]
        of_time = "" if share is None else f", {share:.0%} of the time with usable sound"
        yield "Snoring", f"{duration(snoring_s)}{of_time}" if snoring_s else "none found"
    if (snore_db := figures.get("snoring_median_db_spl")) is not None:
        highest_db = number(figures.get("snoring_highest_db_spl"), 0)
        yield "Snoring level", f"{snore_db:.0f} dB SPL (median), highest {highest_db}"
    if (power_db := figures.get("power_median_db_spl")) is not None:
        yield "Sound level", f"{power_db:.0f} dB SPL (median), at the chest"
    if (periodic := figures["periodic_breathing"])["time_s"] is not None:
        yield "Periodic breathing", f"{_periodic(periodic)} (tested in simulation only)"


def _periodic(found: PeriodicBreathing) -> str:
    if not found["time_s"]:
        return "none found"
    kind = {
        True: "enough for a Cheyne-Stokes pattern",
        False: "too little for a Cheyne-Stokes pattern",
        None: "a Cheyne-Stokes pattern needs 2 h of monitoring",
    }[found["cheyne_stokes"]]
    if typed := found["typed_obstructive"]:
        kind += f"; {typed} of its events are typed obstructive or mixed, and may be central"
    return (
        f"{duration(found['time_s'])} ({found['share']:.0%}), in cycles of "
        f"{found['cycle_s']:.0f} s; {kind}"
    )
