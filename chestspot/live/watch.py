"""Follow a recording on a thread of its own, which a blocked terminal cannot hold up."""

import math
import threading
from dataclasses import replace

import numpy as np

from acquisition.devices.aux_inputs import AuxChannel
from acquisition.devices.source import RATE_HZ
from acquisition.formats.edf.writer import OutputChannel
from acquisition.recorder.session import Recorder
from cardiorespiratory.quality.reasons import Reason
from chestspot.live.feed import CLIPPED_SHARE, Feed, Mailbox, contact_words, level_db
from chestspot.live.guards import battery_warnings
from chestspot.live.remote import Post
from chestspot.live.state import RecorderState, SensorState

_ANALYSIS_S = 10
_STEP_S = 0.5
_BATTERY_STEPS = 120


def state_of(recorder: Recorder) -> RecorderState:
    """What the recorder itself knows, without a look at the signals."""
    gap = recorder.open_gap
    return RecorderState(
        phase="recording",
        file=recorder.absolute_path,
        files=tuple(recorder.absolute_path if x == recorder.path else x for x in recorder.paths),
        device=recorder.setup.device,
        start=recorder.start,
        study_id=recorder.study_id,
        elapsed_s=recorder.position_s,
        duration_s=recorder.duration_s,
        alert=f"{gap.cause}. Reconnecting." if gap else recorder.disk_alert,
        warnings=tuple(recorder.warnings),
        markers=tuple((marker.onset_s, marker.text) for marker in list(recorder.markers)),
        gaps=len(recorder.gaps),
    )


class Watch:
    def __init__(self, recorder: Recorder, post: Post | None, *, analysed: bool) -> None:
        self.mailbox = Mailbox()
        """To be given to the recorder as a listener, if `analysed`."""
        self.state = state_of(recorder)
        self._recorder, self._post, self._analysed = recorder, post, analysed
        self._feed = Feed(recorder.setup, _ANALYSIS_S)
        self._thread = threading.Thread(target=self._run, name="watch", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        """After the recorder has stopped."""
        self._thread.join(5)
        self._feed.close()
        if self._post:
            self._post.publish(state_of(self._recorder))

    def _run(self) -> None:
        recorder, steps = self._recorder, 0
        while not recorder.wait(_STEP_S):
            if self._post:
                self._post.obey(recorder.mark, recorder.stop)
            state = state_of(recorder)
            try:
                state = self._with_signals(state) if self._analysed else state
            except Exception as error:
                self._analysed = False
                recorder.warn([f"The live figures failed ({error!r}). The recording goes on."])
            self.state = state
            if self._post:
                self._post.publish(state)
            if (steps := steps + 1) % _BATTERY_STEPS == 0 and self._analysed:
                recorder.warn(battery_warnings())

    def _with_signals(self, state: RecorderState) -> RecorderState:
        self._feed.take(self.mailbox.collect())
        setup, status = self._recorder.setup, self._feed.status
        aux = map(_aux_state, setup.aux, self._recorder.aux_values)
        return replace(
            state,
            sensors=(*map(self._sensor_state, setup.channels), *aux),
            heart_bpm=status.heart_bpm,
            breaths_per_min=status.breaths_per_min,
            events=len(status.events),
        )

    def _sensor_state(self, channel: OutputChannel) -> SensorState:
        recent, status = self._feed.samples[channel.label][-4 * RATE_HZ :], self._feed.status
        db = level_db(recent, channel.full_scale)
        quality = status.sound_quality if channel.label == "Sound" else status.bend_quality
        if (np.abs(recent) >= CLIPPED_SHARE * channel.full_scale).any():
            quality = Reason.CLIPPING
        if quality == Reason.INAUDIBLE or (quality or 0) >= Reason.SENSOR_OFF:
            return SensorState(channel.label, contact_words(quality), False)
        if db is None or self._recorder.open_gap:
            return SensorState(channel.label, contact_words(Reason.DROPOUT), False)
        return SensorState(channel.label, f"{db:z.0f} dB", True, contact_words(quality))


def _aux_state(channel: OutputChannel, value: float) -> SensorState:
    reach = CLIPPED_SHARE * channel.full_scale
    low, high = channel.limits if isinstance(channel, AuxChannel) else (-reach, reach)
    if not low < value < high:
        reason = Reason.DROPOUT if math.isnan(value) else Reason.CLIPPING
        return SensorState(channel.label, contact_words(reason), False)
    decimals = max(0, 3 - math.ceil(math.log10(channel.full_scale)))
    return SensorState(channel.label, f"{value:z.{decimals}f} {channel.unit}", True)
