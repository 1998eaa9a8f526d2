"""Several recordings on one time axis: parts in a row, or channels side by side."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial

from acquisition.formats.stored import Read, Span, StoredRecording, gather
from acquisition.recording import Floats, Marker


@dataclass(frozen=True)
class Piece:
    recording: StoredRecording
    onset_s: float
    sources: Mapping[int, int]
    """For each channel of the whole that it supplies, the index of its own."""

    @property
    def end_s(self) -> float:
        return self.onset_s + self.recording.duration_s


@dataclass(frozen=True, kw_only=True)
class JoinedRecording(StoredRecording):
    pieces: tuple[Piece, ...]

    def block_s(self, block_samples: int) -> float:
        own_s = super().block_s(block_samples)
        return min([own_s, *(piece.recording.block_s(block_samples) for piece in self.pieces)])

    def markers(self) -> list[Marker]:
        notes = [
            replace(note, onset_s=note.onset_s + piece.onset_s)
            for piece in self.pieces
            for note in piece.recording.markers()
        ]
        return sorted(notes, key=lambda note: note.onset_s)

    @contextmanager
    def _open(self) -> Iterator[Read]:
        """One piece a channel stays open, since a process may open only so many files."""
        opened: dict[int, tuple[ExitStack, Read]] = {}

        def read_piece(number: int, spans: Sequence[Span]) -> list[Floats]:
            if number not in opened:
                # Pieces in a row are read in order, so those of the same channels are done with.
                for done in [n for n in opened if self._share_channels(n, number)]:
                    opened.pop(done)[0].close()
                stack = ExitStack()
                opened[number] = stack, stack.enter_context(self.pieces[number].recording.reader())
            return opened[number][1](spans)

        def read(spans: Sequence[Span]) -> list[Floats]:
            first_s, end_s = self.extent_s(spans)
            return gather(
                spans,
                (
                    (partial(read_piece, number), partial(self._place, piece))
                    for number, piece in enumerate(self.pieces)
                    if piece.onset_s < end_s and first_s < piece.end_s
                ),
            )

        try:
            yield read
        finally:
            for stack, _ in opened.values():
                stack.close()

    def _share_channels(self, first: int, second: int) -> bool:
        return bool(self.pieces[first].sources.keys() & self.pieces[second].sources.keys())

    def _place(self, piece: Piece, channel: int) -> tuple[Span, int] | None:
        if (own := piece.sources.get(channel)) is None:
            return None
        size = round(piece.recording.duration_s * piece.recording.channels[own].rate_hz)
        return Span(own, 0, size), round(piece.onset_s * self.channels[channel].rate_hz)
