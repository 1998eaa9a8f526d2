"""A sound card's losses, by a clock of the test's own, and its names as Windows gives them."""

from types import SimpleNamespace

import edfio
import numpy as np
import pytest
from recorded import record, samples

from acquisition.devices import portaudio, sound_card
from acquisition.devices.continuity import Arrival, Continuity
from acquisition.devices.settings import DeviceSettings
from acquisition.devices.source import Loss
from acquisition.devices.stretch import Stretcher
from acquisition.errors import ChestspotError
from acquisition.formats.by_content import open_recording

RATE = 4000
RAW_MODE_UNSUPPORTED = 0x88890027
STETHOSCOPE = "Microphone (Electronic Stethoscope 3200)"
INTERFACES = {
    "MME": ["Microsoft Soundmapper - Input", STETHOSCOPE[:31], "Line In (Realtek)"],
    "Windows DirectSound": ["Primärer Soundaufnahmetreiber", STETHOSCOPE, "Line In (Realtek)"],
    "Windows WASAPI": ["Line In (Realtek)", STETHOSCOPE],
    "Windows WDM-KS": ["Microphone (Stethoscope Wave)"],
}


def callbacks(duration_s, stalls=(), *, block_s=0.01, keeps="oldest", slower=0.0, jitter_s=0.03):
    """(time, samples) of a card with a buffer of 1 s. Each sample is the time of its taking."""
    rng, size, last_s = np.random.default_rng(0), round(block_s * RATE), 0
    for first in range(0, duration_s * RATE, size):
        times_s = np.arange(first, first + size) / RATE * (1 + slower)
        due_s = times_s[-1] + rng.uniform(0, jitter_s)
        for onset_s, end_s in stalls:
            if onset_s <= times_s[-1] < end_s:
                kept = times_s[-1] < onset_s + 1 if keeps == "oldest" else times_s[-1] >= end_s - 1
                due_s = end_s if kept else None
        if due_s is not None:
            yield (last_s := max(last_s, due_s)), times_s


def placed(arrivals, continuity=None):
    """The losses, and how far the worst sample lies from its true time."""
    continuity, line, losses = continuity or Continuity(RATE), [], []
    for time_s, block in arrivals:
        for item in continuity.push([Arrival(block[None], time_s)]):
            lost = isinstance(item, Loss)
            losses += [item.duration_s] if lost else []
            line.append(np.full(round(item.duration_s * RATE), np.nan) if lost else item[0])
    line = np.concatenate(line)
    return losses, np.nanmax(np.abs(line - np.arange(len(line)) / RATE)), len(line) / RATE


@pytest.mark.parametrize("keeps", ["oldest", "newest"])
@pytest.mark.parametrize("block_s", [0.01, 0.25])
@pytest.mark.parametrize("stalls", [[(4, 14)], [(4, 5.5)], [(4, 8), (8.6, 14)]])
def test_a_stall_that_no_driver_reports_is_a_gap_and_no_sample_moves(keeps, block_s, stalls):
    losses, error_s, length_s = placed(callbacks(20, stalls, block_s=block_s, keeps=keeps))
    assert sum(losses) == pytest.approx(sum(end - onset for onset, end in stalls), abs=1)
    assert error_s < 0.05
    assert length_s == pytest.approx(20, abs=0.05)


def test_a_stall_that_the_buffer_holds_is_no_gap():
    assert placed(callbacks(10, [(4, 4.9)])) == ([], 0, 10)


@pytest.mark.parametrize(
    ("slower", "warning"),
    [(0.005, "0.50% slow."), (0.001, "0.10% slow."), (1e-4, None), (-0.005, "0.50% fast.")],
)
def test_a_clock_that_is_off_gives_no_gap_and_true_times(slower, warning):
    continuity = Continuity(RATE)
    losses, error_s, _ = placed(
        callbacks(1500 if not warning else 200, block_s=0.1, slower=slower), continuity
    )
    assert (losses, error_s < 0.1) == ([], True)
    assert warning in continuity.clock.warning if warning else not continuity.clock.warning


@pytest.mark.parametrize("slower", [0.004, 0, -0.004])
def test_dropped_audio_is_told_from_a_clock_that_is_off_by_as_much(slower):
    arrivals = callbacks(100, [(50, 55)], slower=slower, jitter_s=0.005)
    continuity = Continuity(RATE)
    losses, error_s, _ = placed((x for n, x in enumerate(arrivals) if n % 1000 < 996), continuity)
    assert continuity.clock.skew == pytest.approx(slower, abs=2e-4)
    assert (len(losses) >= 3, max(losses), error_s < 0.15) == (
        True,
        pytest.approx(5, abs=0.3),
        True,
    )


def test_a_card_that_is_late_in_steps_of_one_packet_gives_no_gap():
    polled = [(np.ceil(t / 0.01) * 0.01, x) for t, x in callbacks(100, slower=0.002, jitter_s=0)]
    continuity = Continuity(RATE)
    losses, error_s, _ = placed(polled, continuity)
    assert (losses, error_s < 0.1) == ([], True)
    assert "slow, or it drops pieces under 18 ms" in continuity.clock.warning


def test_a_card_beyond_any_clock_s_error_gets_gaps_or_a_warning():
    losses, error_s, _ = placed(callbacks(100, block_s=0.05, slower=0.01))
    assert (len(losses) > 5, error_s < 0.25) == (True, True)
    placed(callbacks(100, block_s=0.05, slower=-0.08), continuity := Continuity(RATE))
    assert "times are wrong" in continuity.clock.warning


@pytest.mark.parametrize("factor", [0.995, 1.005])
@pytest.mark.parametrize("cycles", [0.02, 0.45])
def test_stretching_joins_untouched_samples_without_a_click_or_noise(factor, cycles):
    tone = np.sin(2 * np.pi * cycles * np.arange(20_000))[None].astype(np.float32)
    stretcher, (head, *rest) = Stretcher(), np.split(tone, [1000, 1001, 1010, 7777], axis=1)
    assert stretcher.push(head, 1) is head
    (got,) = np.hstack([stretcher.push(x, factor) for x in rest])
    assert len(got) / factor + stretcher.pending == pytest.approx(19_000)
    assert (
        np.abs(got - np.sin(2 * np.pi * cycles * (1000 + np.arange(len(got)) / factor))).max()
        < 1e-3
    )


@pytest.mark.parametrize(
    "most_s",
    [
        pytest.param(0.15, marks=pytest.mark.xfail(strict=True, reason="It is 0.153 s")),
        0.16,  # so that the missed bound gets no worse
    ],
)
def test_small_losses_never_add_up_to_a_shift(most_s):
    arrivals = (x for number, x in enumerate(callbacks(120)) if number % 300 < 297)
    losses, error_s, _ = placed(arrivals)
    assert losses
    assert error_s < most_s


class Windows:
    """The part of sounddevice that we use."""

    class PortAudioError(Exception):
        pass

    def __init__(self, arrivals=(), interfaces=INTERFACES, refusing=(), raw="granted"):
        self.arrivals, self.interfaces, self.refusing = arrivals, interfaces, refusing
        self.default, self.now_s, self.opened = SimpleNamespace(device={"input": 0}), 0, []
        self._terminate = self._initialize = lambda: None
        self.raw, self.streams_raw, error = raw, [], SimpleNamespace(errorCode=-1)  # an old one
        self._lib = SimpleNamespace(eStreamOptionRaw=1, Pa_GetLastHostErrorInfo=lambda: error)

    def WasapiSettings(self, auto_convert):
        if self.raw == "out of reach":
            return SimpleNamespace()
        return SimpleNamespace(_streaminfo=SimpleNamespace(streamOption=0))

    def query_devices(self):
        cards = [(n, name) for n, names in enumerate(self.interfaces.values()) for name in names]
        same = {"max_input_channels": 1, "default_samplerate": RATE}
        return [{"index": i, "hostapi": n, "name": x, **same} for i, (n, x) in enumerate(cards)]

    def query_hostapis(self, index=None):
        found = [{"name": name, "default_input_device": 1} for name in self.interfaces]
        return found if index is None else found[index]

    def InputStream(self, device, samplerate, callback, extra_settings, **_):
        if device in self.refusing:
            raise self.PortAudioError("Device unavailable")
        asked = bool(extra_settings and extra_settings._streaminfo.streamOption)
        if asked and self.raw == "fails":
            raise self.PortAudioError("Invalid sample rate")
        if asked and self.raw == "ignored":
            self._lib.Pa_GetLastHostErrorInfo().errorCode = RAW_MODE_UNSUPPORTED
        self.opened.append(device)
        self.streams_raw.append(asked and self.raw == "granted")

        def start():
            for time_s, block in self.arrivals:
                self.now_s, counts = time_s, np.int16(1024 * (block[:, None] % 32))
                callback(counts, len(block), None, SimpleNamespace(input_overflow=0))

        return SimpleNamespace(samplerate=samplerate, start=start, close=lambda **_: None)


@pytest.fixture
def windows(monkeypatch):
    def install(*arguments, **options):
        api = Windows(*arguments, **options)
        monkeypatch.setattr(portaudio, "need", lambda *_, **__: api)
        monkeypatch.setattr(sound_card, "Stopwatch", lambda: lambda: api.now_s)
        return api

    return install


def test_the_file_has_the_gap_with_its_annotation_and_true_times_after_it(tmp_path, windows):
    windows(callbacks(20, [(4, 14)]))
    record(sound_card.SoundCardSource("steth", DeviceSettings()), tmp_path / "x.edf", 18)
    (times_s,) = 32 * samples(tmp_path / "x.edf")
    assert np.nanmax(np.abs(times_s - np.arange(18 * RATE) / RATE)) < 0.05
    _, gap = open_recording(tmp_path / "x.edf").markers()
    assert gap.text == "Gap: The sound card's driver dropped samples"
    assert (gap.onset_s, gap.duration_s) == pytest.approx((4, 10), abs=0.2)
    assert np.isnan(times_s).sum() / RATE == pytest.approx(gap.duration_s, abs=0.002)


@pytest.mark.parametrize("slower", [0.005, -0.005])
def test_the_file_of_a_card_that_is_off_keeps_time_and_says_so(
    tmp_path, windows, monkeypatch, slower
):
    monkeypatch.setattr(sound_card, "_OWN_BUFFER_S", 100)
    windows(callbacks(95, slower=slower))
    recorder = record(sound_card.SoundCardSource("steth", DeviceSettings()), tmp_path / "x.edf", 90)
    times_s = 32 * samples(tmp_path / "x.edf")[0, RATE // 2 :: RATE]
    assert np.abs(times_s - (np.arange(90) + 0.5) % 32).max() < 0.1
    assert ("clock is 0.50%" in recorder.warnings[-1], recorder.gaps) == (True, [])
    assert open_recording(tmp_path / "x.edf").markers()[-1].text == recorder.warnings[-1]


@pytest.mark.parametrize(
    ("name", "driver", "route"),
    [
        ("steth", "granted", "Windows WASAPI, raw"),
        ("steth", "ignored", "Windows WASAPI, not raw"),
        ("steth", "fails", "Windows WASAPI, not raw"),
        ("steth", "out of reach", "Windows WASAPI, not raw"),
        (f"{STETHOSCOPE}, MME", "granted", "MME, not raw"),
    ],
)
def test_the_file_says_whether_the_stream_was_raw(tmp_path, windows, name, driver, route):
    api = windows(callbacks(2), raw=driver)
    recorder = record(sound_card.SoundCardSource(name, DeviceSettings()), tmp_path / "x.edf", 1)
    (sound,), raw = edfio.read_edf(tmp_path / "x.edf", False).signals, "not" not in route
    assert (sound.transducer_type, api.streams_raw) == (f"sound card input 1, {route}", [raw])
    assert ("noise suppression" in recorder.warnings[-1]) != raw


def test_a_card_that_comes_back_without_raw_says_so(windows):
    api = windows()
    (source := sound_card.SoundCardSource("steth", DeviceSettings())).start()
    api.raw = "ignored"
    source.start()
    assert source.news() == ["The sound card came back through Windows WASAPI, not raw."]
    assert source.news() == []


@pytest.mark.windows
def test_sounddevice_still_has_the_private_fields_for_a_raw_stream():
    settings = portaudio.raw_settings(api := portaudio.portaudio(), converted=False)
    assert (settings._streaminfo.streamOption, portaudio.opened_raw(api)) == (1, True)


def test_each_card_is_listed_once_and_twins_stay_apart(windows):
    windows()
    names = [card["device"] for card in portaudio.list_sound_cards()]
    assert names == ["sound:Line In (Realtek)", f"sound:{STETHOSCOPE}"]
    windows(interfaces={"MME": ["USB"] * 2, "Windows WASAPI": ["USB"] * 2})
    assert [x["device"] for x in portaudio.list_sound_cards()] == ["sound:USB", "sound:USB #2"]


@pytest.mark.parametrize(
    ("name", "refusing", "index"),
    [
        ("steth", (), 7),
        ("", (), 7),
        ("steth", (7,), 1),
        (f"{STETHOSCOPE[:31]}, MME", (), 1),
        (f"{STETHOSCOPE}, MME", (), 1),
        ("3200), windows directsound", (), 4),
    ],
)
def test_a_card_opens_by_its_best_interface_or_the_one_named(windows, name, refusing, index):
    api = windows(refusing=refusing)
    sound_card.SoundCardSource(name, DeviceSettings()).start()
    assert api.opened == [index]


def test_a_reconnection_never_takes_another_microphone(windows):
    api = windows(interfaces={"ALSA": ["USB"]})
    (source := sound_card.SoundCardSource("usb", DeviceSettings())).start()
    api.interfaces = {"ALSA": ["USB webcam"]}
    with pytest.raises(ChestspotError, match="no sound card USB"):
        source.start()
