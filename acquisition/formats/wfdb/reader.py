"""Read a WFDB record: a header, and the signal files or the segments that it names."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from acquisition import limits
from acquisition.errors import ChestspotError
from acquisition.formats.joined import JoinedRecording, Piece
from acquisition.formats.stored import (
    Read,
    Span,
    StoredRecording,
    as_float32,
    cut_off,
    integers,
    no_rate,
    no_samples,
    read_bytes,
)
from acquisition.formats.wfdb.header import NO_FILE, SignalLine, WfdbHeader, read_wfdb_header
from acquisition.recording import Channel, Floats

_BITS = {16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12}
"""By format. The lowest value of each marks a missing sample."""
_FLAC_BITS = {508: 8, 516: 16, 524: 24}


@dataclass(frozen=True, kw_only=True)
class _SignalFile(StoredRecording):
    """One file of a record. A frame holds `frame_samples` of each signal in turn."""

    lines: tuple[SignalLine, ...]
    frames: int

    @contextmanager
    def _open(self) -> Iterator[Read]:
        edges = np.cumsum([0, *(line.frame_samples for line in self.lines)])

        def read(spans: Sequence[Span]) -> list[Floats]:
            results = []
            held: dict[tuple[int, int], NDArray[Any]] = {}
            for span in spans:
                line = self.lines[span.channel]
                first, within = divmod(span.first, line.frame_samples)
                end = -(-span.end // line.frame_samples)
                first, end = (min(x + line.skew_frames, self.frames) for x in (first, end))
                if (first, end) not in held:
                    counts = _counts(file, line, first * edges[-1], (end - first) * edges[-1])
                    held = {(first, end): counts.reshape(end - first, edges[-1])}
                counts = held[first, end][:, edges[span.channel] : edges[span.channel + 1]]
                counts = counts.reshape(-1)[within : within + span.end - span.first]
                results.append(_physical(counts, line, _BITS[line.format]))
            return results

        with self.path.open("rb") as file:
            yield read


@dataclass(frozen=True, kw_only=True)
class _FlacFile(StoredRecording):
    """One compressed file of a record, with a FLAC channel for each signal."""

    lines: tuple[SignalLine, ...]
    flac: StoredRecording

    @contextmanager
    def _open(self) -> Iterator[Read]:
        bits = _FLAC_BITS[self.lines[0].format]

        def read(spans: Sequence[Span]) -> list[Floats]:
            lines = [self.lines[span.channel] for span in spans]
            shifts = [x.offset_bytes + x.skew_frames * x.frame_samples for x in lines]
            return [
                _physical(stored([Span(index, first + by, end + by)])[0] * 2 ** (bits - 1), x, bits)
                for (index, first, end), x, by in zip(spans, lines, shifts, strict=True)
            ]

        with self.flac.reader() as stored:
            yield read


def open_wfdb(path: Path, rate_hz: float | None, *, named: Path) -> StoredRecording:
    """`named` is the file that the user gave. `rate_hz` stands in for a rate that is left out."""
    header = read_wfdb_header(path)
    if named != path and named.name.casefold() not in [x.file.casefold() for x in header.signals]:
        raise ChestspotError(
            f"{path} does not name {named.name} as one of its signal files. Give the header that "
            "belongs to it. If the record was renamed, correct the names inside the header."
        )
    frame_hz = header.frame_hz or rate_hz
    if frame_hz is None:
        raise no_rate(path, "sampling frequency")
    limits.check_rate(path, frame_hz)
    return _segmented(header, frame_hz) if header.segments else _single(header, frame_hz)


def _single(header: WfdbHeader, frame_hz: float) -> JoinedRecording:
    lines = [line for line in header.signals if line.file != NO_FILE and line.format]
    groups = [tuple(group) for _, group in groupby(lines, key=lambda line: line.file)]
    if len({line.file for line in lines}) < len(groups):
        raise ChestspotError(
            f"{header.path} does not list the signals of each file together. Export it again."
        )
    pieces: list[Piece] = []
    channels: list[Channel] = []
    for group in groups:
        file = _signal_file(header, group, frame_hz)
        pieces.append(Piece(file, 0.0, {len(channels) + own: own for own in range(len(group))}))
        channels += file.channels
    lengths_s = [piece.end_s for piece in pieces] or [0.0]
    promised_s = header.frames / frame_hz if header.frames else max(lengths_s)
    cut = min(lengths_s) < promised_s - 0.5 / frame_hz
    return JoinedRecording(
        path=header.path,
        channels=tuple(channels),
        duration_s=max(lengths_s),
        start=header.start,
        other_files=tuple(piece.recording.path for piece in pieces),
        warnings=(cut_off(min(lengths_s), promised_s),) * cut,
        pieces=tuple(pieces),
    )


def _signal_file(
    header: WfdbHeader, lines: tuple[SignalLine, ...], frame_hz: float
) -> StoredRecording:
    first, path = lines[0], header.beside(lines[0].file)
    if first.format not in _BITS | _FLAC_BITS or any(x.format != first.format for x in lines):
        raise ChestspotError(
            f"{header.path} stores {path.name} in format "
            f"{' and '.join(sorted({str(line.format) for line in lines}))}, which is not read. "
            "Convert the record to format 16, for example with WFDB's xform."
        )
    lines = tuple(replace(line, offset_bytes=first.offset_bytes) for line in lines)
    channels = tuple(Channel(x.name, frame_hz * x.frame_samples, unit=x.unit) for x in lines)
    if first.format in _FLAC_BITS:
        from acquisition.formats.audio import open_audio

        flac = open_audio(path)
        if len(flac.channels) != len(lines) or len({c.rate_hz for c in channels}) > 1:
            raise ChestspotError(f"{path} does not hold the signals that {header.path} lists.")
        samples = round(flac.duration_s * flac.channels[0].rate_hz) - first.offset_bytes
        duration_s = min(samples // first.frame_samples, header.frames or samples) / frame_hz
        return _FlacFile(
            path=path, channels=channels, duration_s=duration_s, lines=lines, flac=flac
        )
    frame_bytes = Fraction(_BITS[first.format] * sum(line.frame_samples for line in lines), 8)
    frames = (path.stat().st_size - first.offset_bytes) // frame_bytes
    duration_s = min(frames, header.frames or frames) / frame_hz
    return _SignalFile(
        path=path, channels=channels, duration_s=duration_s, lines=lines, frames=frames
    )


def _segmented(header: WfdbHeader, frame_hz: float) -> JoinedRecording:
    """A segment need not have every signal, and one named ~ is a gap."""
    if len(header.segments) > limits.MOST_PARTS:
        raise ChestspotError(
            f"{header.path} has over {limits.MOST_PARTS} segments, which is the limit. Export one "
            "night of it as a single record."
        )
    channels: dict[tuple[Channel, int], int] = {}
    pieces, warnings, position = [], [], 0
    for name, frames in header.segments:
        if name != NO_FILE and frames:
            own = replace(read_wfdb_header(header.beside(f"{name}.hea")), frames=frames)
            part = _single(own, frame_hz)
            keys = [(c, part.channels[:i].count(c)) for i, c in enumerate(part.channels)]
            sources = {channels.setdefault(key, len(channels)): i for i, key in enumerate(keys)}
            pieces.append(Piece(part, position / frame_hz, sources))
            warnings += [f"{name}: {warning}" for warning in part.warnings]
        position += frames
    if not pieces:
        raise no_samples(header.path)
    held_s = sum(piece.recording.duration_s for piece in pieces)
    limits.check_missing(header.path, pieces[-1].end_s, held_s)
    return JoinedRecording(
        path=header.path,
        channels=tuple(channel for channel, _ in channels),
        duration_s=pieces[-1].end_s,
        start=header.start,
        other_files=tuple(x for p in pieces for x in (p.recording.path, *p.recording.other_files)),
        warnings=tuple(warnings),
        pieces=tuple(pieces),
    )


def _counts(file: BinaryIO, line: SignalLine, first: int, count: int) -> NDArray[Any]:
    """`count` stored samples from the one numbered `first`."""
    if line.format == 212:  # two samples in three bytes
        pair, odd = divmod(first, 2)
        raw = read_bytes(file, line.offset_bytes + 3 * pair, -(-3 * (count + odd) // 2))
        low, middle, high = np.frombuffer(raw + bytes(-len(raw) % 3), "u1").reshape(-1, 3).T
        nibbles = np.stack([middle & 15, middle >> 4], axis=1).astype(np.int16)
        counts = (nibbles << 12 >> 4) | np.stack([low, high], axis=1)
        return counts.reshape(-1)[odd : odd + count]
    width = _BITS[line.format] // 8
    raw = read_bytes(file, line.offset_bytes + first * width, count * width)
    if line.format in (80, 160):  # unsigned
        return np.frombuffer(raw, f"<u{width}").astype(np.int32) - 2 ** (8 * width - 1)
    return np.frombuffer(raw, ">i2") if line.format == 61 else integers(raw, width)


def _physical(counts: NDArray[Any], line: SignalLine, bits: int) -> Floats:
    values = as_float32((counts - np.float64(line.baseline)) / line.gain)
    values[counts == -(2 ** (bits - 1))] = np.nan
    return values
