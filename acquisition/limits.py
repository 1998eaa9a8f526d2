"""The largest inputs that are read. Each lies well above real use; docs/formats.md lists them."""

from pathlib import Path

from acquisition.errors import ChestspotError

DAY_S = 86400

LONGEST_RECORDING_S = 7 * DAY_S
MOST_CHANNELS = 512
HIGHEST_RATE_HZ = 384_000
MOST_PARTS = 2000
LONGEST_BREAK_S = 8 * 3600
"""Between two parts. After a longer one, the next part is of another night."""
MOST_GAPS = 100_000
MOST_MISSING_S = DAY_S
"""In a file that is over nine tenths gaps, which is what one wrong time stamp makes of it."""
MOST_TDMS_SEGMENTS = 500_000
LONGEST_LINE_BYTES = 2**17
LARGEST_HEADER_MB = 1
"""Of a WFDB header, a settings file or a vocabulary."""
LARGEST_MODEL_MB = 10
LARGEST_SCORING_MB = 100
LARGEST_OXIMETER_TABLE_MB = 100
"""A ring's night takes 0.3 MB, and a night with a plethysmogram at 75 Hz about 60 MB."""
LONGEST_SCORING_S = 14 * DAY_S
MOST_ROWS = 300_000
"""Of a scoring, a cohort's or an oximeter's table, and the annotations of an EDF+ file."""
MOST_CELLS = 3_000_000
"""Of such a table, or the tags and attributes of an XML file. Each takes memory of its own."""


class TableTooLargeError(ChestspotError):
    """A table has too many rows or cells. A caller may know a better remedy."""


def check_channels(path: Path, count: int) -> None:
    if count > MOST_CHANNELS:
        raise ChestspotError(
            f"{path} claims {count} channels, and the limit is {MOST_CHANNELS}. Export it again "
            "with only the sound and the chest channel."
        )


def check_rate(path: Path, rate_hz: float) -> None:
    if not 1e-6 <= rate_hz <= HIGHEST_RATE_HZ * (1 + 1e-9):
        raise ChestspotError(
            f"{path} has a sample rate of {rate_hz:g} Hz, which must be above zero and at most "
            f"the limit of {HIGHEST_RATE_HZ // 1000} kHz. Check the rate, or export it at another."
        )


def check_duration(path: Path, duration_s: float) -> None:
    if not duration_s <= LONGEST_RECORDING_S + 1e-3:
        raise ChestspotError(
            f"{path} spans {duration_s / DAY_S:.3g} days, and the limit is "
            f"{LONGEST_RECORDING_S // DAY_S}. Check its sample rate and its times, or export one "
            "night of it."
        )


def check_gap_count(path: Path, count: int) -> None:
    if count > MOST_GAPS:
        raise ChestspotError(
            f"{path} has over {MOST_GAPS} gaps, which is the limit. Export it again as a "
            "continuous recording."
        )


def check_missing(path: Path, duration_s: float, held_s: float) -> None:
    if duration_s - held_s > max(MOST_MISSING_S, 0.9 * duration_s):
        raise ChestspotError(
            f"{path} holds {held_s:.0f} s of samples in a span of {duration_s / 3600:.0f} h, so "
            "one of its times is probably wrong. Export it again, one night a file."
        )


def check_rows(path: Path, count: int, *, cells: int = 0) -> None:
    if count > MOST_ROWS or cells > MOST_CELLS:
        most = f"{MOST_ROWS} rows" if count > MOST_ROWS else f"{MOST_CELLS} cells or tags"
        raise TableTooLargeError(
            f"{path} has over {most}, which is the limit for a list of events, stages or nights. "
            "Check the name, or export only the respiratory events and the stages."
        )
