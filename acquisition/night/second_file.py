"""Add a chest channel from another file to a recording."""

from datetime import timedelta

from acquisition.errors import ChestspotError
from acquisition.formats.joined import JoinedRecording, Piece
from acquisition.formats.stored import StoredRecording
from acquisition.local_time import clock_changes
from acquisition.night.anonymised import Dated, without_dates
from acquisition.night.parts import named_warnings
from acquisition.recording import Channel

_UNCOVERED_S = 60.0


def add_channel(
    main: StoredRecording, second: StoredRecording, index: int, offset_s: float | None
) -> StoredRecording:
    """`main` with channel `index` of `second` as its last. Its start and its length stay.

    `offset_s` is how long after `main` the second file starts; None takes the start times.
    """
    warnings, name = named_warnings(second), second.path.name
    if offset_s is None and main.start and second.start:
        dated = Dated(name, second.start, second.duration_s)
        if found := without_dates(main, dated, "--bend-offset"):
            offset_s = found.later_s
            warnings.append(found.warning)
    if offset_s is None and (offset_s := _between_starts_s(main, second)) is None:
        offset_s = 0.0
        warnings.append(
            f"The start of {name if main.start else main.path.name} is unknown, so the recording "
            f"and {name} are taken to start together. If they did not, give --bend-offset."
        )
    shared_s = min(main.duration_s, offset_s + second.duration_s) - max(0.0, offset_s)
    if shared_s <= 0:
        raise ChestspotError(
            f"{main.path} and {second.path} share no time: the second starts {abs(offset_s):.0f} s "
            f"{'after' if offset_s > 0 else 'before'} the first. Check that they are of the same "
            "night, or give with --bend-offset the seconds by which the second starts later."
        )
    if main.duration_s - shared_s > _UNCOVERED_S:
        warnings.append(
            f"{name} covers {shared_s / 60:.0f} of the recording's {main.duration_s / 60:.0f} min. "
            "The rest has no chest channel."
        )
    added, count = (
        Channel(added_name(second, index), second.channels[index].rate_hz),
        len(main.channels),
    )
    return JoinedRecording(
        path=main.path,
        channels=(*main.channels, added),
        duration_s=main.duration_s,
        start=main.start,
        start_utc=main.start_utc,
        other_files=(*main.other_files, second.path, *second.other_files),
        warnings=(*main.warnings, *warnings),
        origin=main.origin or second.origin,
        triggered=main.triggered or second.triggered,
        study_id=main.study_id or second.study_id,
        pieces=(
            Piece(main, 0.0, {own: own for own in range(count)}),
            Piece(second, offset_s, {count: index}),
        ),
    )


def added_name(second: StoredRecording, index: int) -> str:
    """Name a second file's channel as the recording lists it."""
    return f"{second.channels[index].name} in {second.path.name}"


def _between_starts_s(main: StoredRecording, second: StoredRecording) -> float | None:
    if main.start_utc and second.start_utc:
        return (second.start_utc - main.start_utc).total_seconds()
    if not (main.start and second.start):
        return None
    first, last = sorted((main.start, second.start))
    for change in clock_changes(first, last):
        if change.here:
            last = next(iter(change.readings(last)), last)
    return (last - first) / timedelta(seconds=1 if second.start >= main.start else -1)
