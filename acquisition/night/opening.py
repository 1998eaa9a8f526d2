"""Open the files of a night as one recording, and choose its channels."""

import math
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

from acquisition import limits
from acquisition.errors import ChestspotError
from acquisition.formats.by_content import open_recording
from acquisition.formats.stored import StoredRecording
from acquisition.night.channels import ChannelChoice, ask_for_bend, choose_bend, choose_channels
from acquisition.night.parts import join_parts, lacking_parts
from acquisition.night.second_file import add_channel
from acquisition.text.decoding import FilePath


def open_night(
    paths: FilePath | Sequence[FilePath],
    *,
    sound: str | int | None = None,
    bend: str | int | None = None,
    bend_file: FilePath | Sequence[FilePath] | None = None,
    bend_offset_s: float | None = None,
    rate_hz: float | None = None,
    listing: bool = False,
) -> tuple[StoredRecording, ChannelChoice]:
    """Open one file or the consecutive parts of one night, and choose the channels.

    Returns one recording on one time axis, and the indices of its sound and its chest channel.
    Either index is None where no channel fits; that is no error here. The recording's `path` is
    the earliest part, `other_files` has every other file that is read, and `warnings` is for the
    user. Several channels that could each be the chest are an error, or a warning when `listing`.

    Errors and warnings name each option by its command-line flag:

    - `sound` (--sound), `bend` (--bend): a name, a number from 1, or "none".
    - `bend_file` (--bend-file): a file, or its parts, to take the chest channel from. `bend`
      then names a channel there, and the recording gets it as its last.
    - `bend_offset_s` (--bend-offset): how long after the recording that file starts. By default
      the start times tell.
    - `rate_hz` (--rate): the sample rate of each file that states none.
    """
    if bend_offset_s is not None and not (bend_file and math.isfinite(bend_offset_s)):
        raise ChestspotError(
            "--bend-offset is the seconds by which the file of --bend-file starts later, such as "
            "-83.5. Give both."
        )
    recording = open_parts(paths, rate_hz)
    if recording.is_derived and not listing:
        raise ChestspotError(
            f"{recording.path} holds the signals that an analysis derived. Give the recording."
        )
    if bend_file:
        second = open_parts(bend_file, rate_hz)
        choice = choose_channels(recording, sound=sound, bend="none")
        choice = replace(choice, bend=len(recording.channels))
        recording = add_channel(recording, second, choose_bend(second, bend), bend_offset_s)
    else:
        choice = choose_channels(recording, sound=sound, bend=bend)
    if choice.rivals:
        if not listing:
            raise ChestspotError(ask_for_bend(recording, choice))
        warnings = (*recording.warnings, ask_for_bend(recording, choice))
        recording = replace(recording, warnings=warnings)
    rates_hz = [channel.rate_hz for channel in recording.channels]
    if rate_hz and not any(math.isclose(own_hz, rate_hz, rel_tol=1e-4) for own_hz in rates_hz):
        unused = f"The recording has its own sample rate, so --rate {rate_hz:g} is not used."
        recording = replace(recording, warnings=(*recording.warnings, unused))
    return recording, choice


def open_parts(paths: FilePath | Sequence[FilePath], rate_hz: float | None) -> StoredRecording:
    """Open one file, or the consecutive parts of one night, as one recording."""
    listed = [paths] if isinstance(paths, str | PathLike) else list(paths)
    if not 0 < len(listed) <= limits.MOST_PARTS:
        raise ChestspotError(
            f"{len(listed)} files are given. Give one recording, or up to {limits.MOST_PARTS} "
            "parts of one night."
        )
    parts = [open_recording(path, rate_hz=rate_hz) for path in listed]
    whole = join_parts(parts)
    lacking = tuple(lacking_parts([part.path for part in parts]))
    return replace(whole, warnings=(*lacking, *whole.warnings)) if lacking else whole
