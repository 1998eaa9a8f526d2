"""Short ways to run the recorder and to read its files."""

import os
import subprocess
import sys
import time

import edfio
import numpy as np

from acquisition.formats.by_content import open_recording
from acquisition.recorder.session import Recorder


def record(source, path, duration_s=None, listeners=(), **options):
    recorder = Recorder(source, path, duration_s=duration_s, **options)
    recorder.begin(listeners)
    assert recorder.wait(120)
    recorder.close()
    return recorder


def counts(path):
    """As an independent reader finds them."""
    return np.array([signal.digital for signal in edfio.read_edf(path, False).signals])


def samples(path):
    recording = open_recording(path)
    return np.hstack(list(map(np.stack, recording.blocks(range(len(recording.channels))))))


def launch(*arguments, cwd, env=None, **options):
    command = [sys.executable, "-X", "utf8", "-m", "chestspot", *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(
        command, cwd=cwd, env=os.environ | (env or {}), encoding="utf-8", **pipes | options
    )


def wait_for(condition, limit_s=60):
    deadline_s = time.monotonic() + limit_s
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


def wait_for_seconds(path, seconds):
    wait_for(lambda: path.exists() and path.stat().st_size > 16_320 * seconds)
