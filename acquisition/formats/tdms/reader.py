"""Read NI TDMS files. Each channel has its own rate, start and length."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from acquisition import limits
from acquisition.formats.stored import (
    Read,
    Span,
    StoredRecording,
    as_float32,
    cut_off,
    gather,
    no_rate,
    no_samples,
)
from acquisition.formats.tdms.layout import Layout
from acquisition.formats.tdms.parsing import Scale, guarded, read_layout, read_scale, unix_seconds
from acquisition.formats.time_column import time_unit_s
from acquisition.local_time import from_unix
from acquisition.recording import Channel, Floats
from acquisition.text.decoding import printable

_PAUSE_S, _DRIFT = 0.5, 1e-3
"""A write that starts this much later than the last one's samples end follows a pause."""
_CHANNEL_PATH = re.compile(r"/'((?:[^']|'')*)'/'((?:[^']|'')*)'")


@dataclass(frozen=True)
class _Signal:
    path: str
    group: str
    name: str
    samples: int
    scale: Scale | None
    unit: str
    rate_hz: float = 0.0
    """Zero where the file does not tell."""
    unix_s: float | None = None
    onset_s: float = 0.0
    resumes: tuple[tuple[int, int], ...] = ((0, 0),)
    """For the start and each end of a pause: the stored sample, and its place on the time axis."""

    @property
    def end_s(self) -> float:
        first, place = self.resumes[-1]
        return self.onset_s + (place + self.samples - first) / self.rate_hz

    def placements(self, span: Span) -> Iterator[tuple[Span, int]]:
        """The gapless stretches that a span touches."""
        onset = round(self.onset_s * self.rate_hz)
        low, high = (
            bisect_right(self.resumes, sample - onset, key=lambda resume: resume[1])
            for sample in (span.first, span.end)
        )
        for number in range(max(0, low - 1), high):
            first, place = self.resumes[number]
            end = self.resumes[number + 1][0] if number + 1 < len(self.resumes) else self.samples
            yield Span(span.channel, first, end), onset + place

    def read(
        self, file: BinaryIO, layout: Layout, edges: NDArray[np.int64], first: int, end: int
    ) -> NDArray[Any]:
        pieces = list(layout.pieces(file, self.path, edges, first, end))
        raw, scaler = np.concatenate([piece for piece, _ in pieces]), pieces[0][1]
        if self.scale is None:
            return raw
        with guarded(Path(file.name)):
            return self.scale(raw, scaler)


@dataclass(frozen=True, kw_only=True)
class TdmsRecording(StoredRecording):
    """Its channels are named group/channel."""

    layout: Layout
    signals: tuple[_Signal, ...]

    @contextmanager
    def _open(self) -> Iterator[Read]:
        edges = cache(self.layout.edges)

        def stored(spans: Sequence[Span]) -> list[Floats]:
            signals = [self.signals[span.channel] for span in spans]
            return [
                as_float32(signal.read(file, self.layout, edges(signal.path), span.first, span.end))
                for signal, span in zip(signals, spans, strict=True)
            ]

        def read(span: Span) -> Floats:
            placements = self.signals[span.channel].placements(span)
            return gather([span], ((stored, {span.channel: x}.get) for x in placements))[0]

        with self.path.open("rb") as file:
            yield lambda spans: list(map(read, spans))


def open_tdms(path: Path, rate_hz: float | None) -> TdmsRecording:
    """`rate_hz` is for channels that state no rate and have no time channel in their group."""
    layout, properties, cut = read_layout(path)
    stored = {name for shape in layout.shapes for name in shape}
    limits.check_channels(path, len(stored))
    with guarded(path):
        found = [_signal(name, layout, properties) for name in properties if name in stored]
        found = [signal for signal in found if signal.samples]
        clocks = {s.group: s for s in reversed(found) if time_unit_s(s.name) is not None}
        rates_hz = {group: _rate_of_times(path, layout, s) for group, s in clocks.items()}
    found = [
        replace(signal, rate_hz=signal.rate_hz or rates_hz.get(signal.group) or rate_hz or 0.0)
        for signal in found
        if signal is not clocks.get(signal.group)
    ]
    signals = [_with_pauses(signal, layout, path) for signal in found if signal.rate_hz]
    if not signals:
        raise no_rate(path, "wf_increment and no even time channel") if found else no_samples(path)
    zero_s = min((s.unix_s for s in signals if s.unix_s), default=0.0)
    signals = [replace(s, onset_s=(s.unix_s or zero_s) - zero_s) for s in signals]
    duration_s = max(signal.end_s for signal in signals)
    limits.check_missing(path, duration_s, max(s.samples / s.rate_hz for s in signals))
    warnings = [cut_off(duration_s)] * cut
    if rateless := [f"{s.group}/{s.name}" for s in found if not s.rate_hz]:
        warnings.append(
            "Channels that state no sample rate, and are left out unless --rate gives it: "
            f"{printable(', '.join(rateless), 200)}."
        )
    # A group's name tells what a signal is only where the group has no other.
    sizes = Counter(signal.group for signal in signals)
    start, start_utc = from_unix(zero_s)
    return TdmsRecording(
        path=path,
        channels=tuple(
            Channel(
                f"{s.group}/{s.name}", s.rate_hz, s.name, s.group * (sizes[s.group] == 1), s.unit
            )
            for s in signals
        ),
        duration_s=duration_s,
        start=start,
        start_utc=start_utc,
        warnings=tuple(warnings),
        layout=layout,
        signals=tuple(signals),
    )


def _signal(path: str, layout: Layout, properties: dict[str, dict[str, Any]]) -> _Signal:
    found = _CHANNEL_PATH.fullmatch(path)
    if not found:
        raise ValueError("samples outside a channel")
    levels = [properties.get(name, {}) for name in (path, f"/'{found[1]}'", "/")]
    given = levels[2] | levels[1] | levels[0]
    step_s, stamps = float(given.get("wf_increment", 0)), layout.stamps.get(path)
    unix_s = stamps[1] if stamps else unix_seconds(given.get("wf_start_time"))
    unix_s += float(given.get("wf_start_offset", 0))
    group, name = (_name(part) for part in found.groups())
    return _Signal(
        path=path,
        group=group,
        name=name,
        samples=int(layout.edges(path)[-1]),
        scale=read_scale(levels),
        unit=str(given.get("unit_string", "")).strip(),
        rate_hz=float(f"{1 / step_s:.12g}") if 0 < step_s < 1e6 else 0.0,
        unix_s=unix_s if from_unix(unix_s)[0] else None,
    )


def _with_pauses(signal: _Signal, layout: Layout, path: Path) -> _Signal:
    limits.check_rate(path, signal.rate_hz)
    positions, times_s = np.reshape(layout.stamps.get(signal.path, ()), (-1, 2)).T
    firsts = layout.edges(signal.path)[layout.positions.searchsorted(positions)]
    firsts[:1] = 0
    steps_s = np.diff(times_s)
    late_s = steps_s - np.diff(firsts) / signal.rate_hz
    paused = (late_s > _PAUSE_S + _DRIFT * steps_s) & (firsts[1:] < signal.samples)
    limits.check_gap_count(path, int(paused.sum()))
    firsts, skipped = firsts[1:][paused], np.rint(np.cumsum(late_s[paused]) * signal.rate_hz)
    places = firsts + skipped.astype(np.int64)
    return replace(signal, resumes=((0, 0), *zip(firsts.tolist(), places.tolist(), strict=True)))


def _name(quoted: str) -> str:
    return "".join(c if c.isprintable() else " " for c in quoted.replace("''", "'")[:200])


def _rate_of_times(path: Path, layout: Layout, clock: _Signal) -> float | None:
    """From a channel of times, if a hundred of them lie on one line."""
    numbers = np.unique(np.linspace(0, clock.samples - 1, 100).astype(np.int64)).tolist()
    edges = layout.edges(clock.path)
    with path.open("rb") as file:
        times = [float(clock.read(file, layout, edges, n, n + 1)[0]) for n in numbers]
    step = (times[-1] - times[0]) / max(1, numbers[-1])
    errors = np.abs(np.subtract(times, times[0]) - step * np.array(numbers))
    step_s = step * (time_unit_s(clock.name) or 1.0)
    even = step_s > 0 and errors.max() <= step * max(1, 0.01 / step_s)
    return float(f"{1 / step_s:.7g}") if even else None
