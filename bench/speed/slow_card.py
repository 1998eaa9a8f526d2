"""Run chestspot with a simulated sound card whose clock needs correcting.

`python -m bench.speed.slow_card NIGHT.edf ARGUMENT...` plays a minute of that night's sound over
and over, in the place of sounddevice. Its thread counts towards the load, as PortAudio's would.
"""

import itertools
import runpy
import sys
import threading
import time
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import soxr
from numpy.typing import NDArray

from acquisition.formats.by_content import open_recording

_RATE_HZ, _BLOCK = 48_000, 480
"""As WASAPI delivers it: 10 ms at a time."""
_SLOWER = 0.005
_PLAYED_S = 60


class _Stream:
    samplerate = _RATE_HZ

    def __init__(self, counts: NDArray[np.int16], callback: Callable[..., None]) -> None:
        self._blocks, self._callback, self._open = counts.reshape(-1, _BLOCK, 1), callback, True

    def start(self) -> None:
        threading.Thread(target=self._play, daemon=True).start()

    def close(self, **_: object) -> None:
        self._open = False

    def _play(self) -> None:
        due_s, status = time.monotonic(), SimpleNamespace(input_overflow=False)
        for block in itertools.takewhile(lambda _: self._open, itertools.cycle(self._blocks)):
            due_s += _BLOCK / _RATE_HZ * (1 + _SLOWER)
            time.sleep(max(0, due_s - time.monotonic()))
            self._callback(block, _BLOCK, None, status)


def _sounddevice(night: str) -> Any:
    recording = open_recording(night)
    (sound,), rate_hz = next(recording.blocks([0])), recording.channels[0].rate_hz
    sound = soxr.resample(sound[: round(_PLAYED_S * rate_hz)], rate_hz, _RATE_HZ)
    counts = (sound * (16_000 / np.abs(sound).max())).astype(np.int16)
    counts = counts[: len(counts) // _BLOCK * _BLOCK]
    card = {"index": 0, "name": "Slow", "hostapi": 0, "max_input_channels": 1}
    interface = {"name": "Simulated", "default_input_device": 0}
    return SimpleNamespace(
        PortAudioError=OSError,
        default=SimpleNamespace(device={"input": 0}),
        query_devices=lambda: [card | {"default_samplerate": _RATE_HZ}],
        query_hostapis=lambda index=None: [interface] if index is None else interface,
        InputStream=lambda callback, **_: _Stream(counts, callback),
    )


if __name__ == "__main__":
    sys.modules["sounddevice"] = _sounddevice(sys.argv.pop(1))
    runpy.run_module("chestspot", run_name="__main__")
