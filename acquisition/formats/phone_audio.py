"""Read what phones record, m4a, AAC and MP3, through PyAV.

The length in such a header is an estimate, so the real one is found by decoding the end.
"""

from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from acquisition import limits
from acquisition.errors import ChestspotError
from acquisition.extras import need
from acquisition.formats.stored import (
    AGAIN,
    Read,
    StoredRecording,
    cut_off,
    from_frames,
    no_samples,
)
from acquisition.formats.wav import numbered_channels
from acquisition.recording import Floats

_RUN_IN_S = 2.0
"""Decoded before a seek's target, since a frame draws on those before it."""
_JITTER_S = 0.1
"""Phones stamp their frames unevenly. A stamp that is further off marks a gap."""
_SHORTFALL_S = 0.5


@dataclass(frozen=True, kw_only=True)
class PhoneRecording(StoredRecording):
    demuxer: str

    @contextmanager
    def _open(self) -> Iterator[Read]:
        with closing(_Decoder(self.path, self.demuxer)) as decoder:
            yield from_frames(decoder.read)


def demuxer_for(first_bytes: bytes) -> str | None:
    """FFmpeg's name for the container, from the bytes that follow any ID3 tag."""
    if first_bytes[4:8] == b"ftyp":
        return "mov"
    sync = int.from_bytes(first_bytes[:2], "big")
    return "aac" if sync & 0xFFF6 == 0xFFF0 else "mp3" if sync & 0xFFE6 == 0xFFE2 else None


def open_phone_audio(path: Path, demuxer: str) -> PhoneRecording:
    with closing(_Decoder(path, demuxer)) as decoder:
        promised_s, duration_s = decoder.promised_s, decoder.length() / decoder.rate_hz
        # A bare stream states no length, unless an MP3 encoder has put one into its first frame.
        stated = demuxer == "mov" or decoder.lead_s > 0
    cut = stated and promised_s - duration_s > _SHORTFALL_S
    return PhoneRecording(
        path=path,
        channels=numbered_channels(decoder.count, decoder.rate_hz),
        duration_s=duration_s,
        warnings=(cut_off(duration_s, promised_s),) * cut,
        demuxer=demuxer,
    )


class _Decoder:
    """Sample 0 is the first that decodes."""

    def __init__(self, path: Path, demuxer: str) -> None:
        self._path, self._demuxer = path, demuxer
        self._av = need("av", extra="formats", purpose=f"Reading {path.name}")
        self._container = self._open()
        try:
            first = next(filter(None, self._decode(None)), None)
            if first is None:
                raise no_samples(path)
            self.rate_hz, self.count = first.sample_rate, len(first.layout.channels)
            limits.check_rate(path, self.rate_hz)
        except ChestspotError:
            self.close()
            raise
        stream = self._container.streams.audio[0]
        self._tick_s = float(stream.time_base)
        self.lead_s: float = first.pts * self._tick_s
        self.promised_s: float = (stream.duration or 0) * self._tick_s
        self._pieces: Iterator[tuple[int, Floats]] = iter(())
        self._kept: deque[tuple[int, Floats]] = deque()
        self._next: int | None = None

    def close(self) -> None:
        self._container.close()

    def length(self) -> int:
        """From the last seconds of the file; if those are gone, from the last packet's stamp."""
        end = self._end_after(min(self.promised_s, limits.LONGEST_RECORDING_S + 60))
        if not end:
            last = max((packet.pts or 0 for packet in self._packets(None)), default=0)
            end = self._end_after(last * self._tick_s - self.lead_s)
        return end or self._end_after(0)

    def read(self, first: int, end: int) -> Floats:
        """Shape (samples, channels)."""
        if self._next is None or not 0 <= first - self._next <= _RUN_IN_S * self.rate_hz:
            self._pieces, self._kept = self._placed(first / self.rate_hz), deque()
        self._next = end - 1
        frames = np.full((end - first, self.count), np.nan, np.float32)
        earlier, self._kept = self._kept, deque(maxlen=2)
        while piece := earlier.popleft() if earlier else next(self._pieces, None):
            at, samples = piece
            low, high = max(at, first), min(at + len(samples), end)
            if low < high:
                frames[low - first : high - first] = samples[low - at : high - at]
            self._kept.append(piece)
            if at + len(samples) >= end and not earlier:
                break
        return frames

    def _end_after(self, time_s: float) -> int:
        return max((at + len(samples) for at, samples in self._placed(time_s)), default=0)

    def _placed(self, time_s: float) -> Iterator[tuple[int, Floats]]:
        """The decoded frames from before `time_s` on, each with the number of its first sample."""
        from_s = self.lead_s + time_s - _RUN_IN_S
        position = None
        for frame in self._decode(round(from_s / self._tick_s) if time_s > _RUN_IN_S else None):
            form = frame and (frame.sample_rate, len(frame.layout.channels))
            if form != (self.rate_hz, self.count):
                position = None
                continue
            stamped = round((frame.pts * self._tick_s - self.lead_s) * self.rate_hz)
            if position is None or abs(stamped - position) > _JITTER_S * self.rate_hz:
                position = stamped
            samples = frame.to_ndarray()
            samples = samples.T if frame.format.is_planar else samples.reshape(-1, self.count)
            if samples.dtype.kind == "i":
                samples = samples / -float(np.iinfo(samples.dtype).min)
            yield position, samples
            position += len(samples)

    def _decode(self, tick: int | None) -> Iterator[Any]:
        """Frames, with None for a packet that is damaged."""
        for packet in self._packets(tick):
            try:
                yield from (frame for frame in packet.decode() if frame.pts is not None)
            except (self._av.FFmpegError, ValueError):
                yield None

    def _packets(self, tick: int | None) -> Iterator[Any]:
        """From a time stamp or, for None, from the start of the file, which no seek repeats."""
        if tick is None:
            self.close()
            self._container = self._open()
        stream = self._container.streams.audio[0]
        with suppress(self._av.FFmpegError, IndexError):
            if tick is not None:
                self._container.seek(tick, stream=stream)
            yield from self._container.demux(stream)

    def _open(self) -> Any:
        # Before version 19, PyAV refuses tags that are not UTF-8 unless it is told otherwise.
        strict_tags = int(self._av.__version__.partition(".")[0]) < 19
        # With the demuxer named, no content can make FFmpeg follow a playlist to another file.
        try:
            container = self._av.open(
                f"file:{self._path}",
                format=self._demuxer,
                container_options={"protocol_whitelist": "file"},
                **({"metadata_errors": "ignore"} if strict_tags else {}),
            )
        except self._av.FFmpegError:
            container = None
        if container and container.streams.audio and container.streams.audio[0].codec_context:
            return container
        if container:
            container.close()
        if self._demuxer == "mov":
            raise ChestspotError(
                f"{self._path} has no sound track, or is cut off before its index, which a phone "
                "writes last and without which no sample can be decoded. Copy it from the phone "
                "again, or have the recording app repair it."
            )
        raise ChestspotError(f"{self._path} is cut off or damaged: no sound decodes. {AGAIN}")
