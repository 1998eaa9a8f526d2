"""An NI DAQ as a source: one hardware-timed, continuous task."""

import math
import re
import uuid
from contextlib import suppress
from typing import Any

import numpy as np

from acquisition.devices.ni_driver import Driver
from acquisition.devices.settings import DeviceSettings
from acquisition.devices.source import RATE_HZ, READ_S, SILENCE_S, Setup, Source
from acquisition.errors import ChestspotError
from acquisition.extras import need
from acquisition.formats.edf.writer import OutputChannel
from acquisition.recording import Floats

_BUFFER_S = 60
_RANGE_V = 5.0
_HEARING_PA = 20e-6
_FILTERED = r"\b(9218|9229|923[0249]|925[01]|44[3-9]\d)\b"
"""Delta-sigma converters, which filter before they sample. Any other is taken not to."""
_OVERSAMPLED_HZ = (20_000, 16_000, 10_000, 8000, 5000, RATE_HZ)
_TERMINALS = {
    "differential": "DIFF",
    "pseudodifferential": "PSEUDO_DIFF",
    "rse": "RSE",
    "nrse": "NRSE",
}


class NiSource(Source):
    def __init__(self, name: str, settings: DeviceSettings) -> None:
        if not name:
            raise ChestspotError("Name the DAQ, as in ni:Dev1. `chestspot devices` lists them.")
        if (settings.iepe_ma is None) != (settings.sensitivity_mv_per_pa is None):
            raise ChestspotError(
                "An IEPE microphone needs both its current and its sensitivity. Give --iepe and "
                "--sensitivity, or neither."
            )
        self._name, self._settings = name, settings
        self._inputs = {
            label: text if "/" in text else f"{name}/{'ai' * text.isdecimal()}{text}"
            for label, text in settings.inputs("ai0", "ai1").items()
        }
        if any(re.search("[:,]", text) for text in self._inputs.values()):
            raise ChestspotError("Give one input each for --sound and --bend, such as ai0.")
        self._session = f"chestspot-{uuid.uuid4().hex[:8]}"
        self._task: Any = None
        self._driver: Driver | None = None

    def start(self) -> Setup:
        driver = self._driver = Driver(self._settings.server)
        api = driver.api
        with driver.worded_errors():
            self._task = self._new_task(driver)
            device = api.system.Device(self._name, grpc_options=driver.options())
            product = driver.ask(lambda: device.product_type) or "NI DAQ"
            filtered = bool(re.search(_FILTERED, product))
            switchable = len(driver.ask(lambda: device.ai_couplings) or ()) > 1
            channels = tuple(self._add(label, driver, switchable) for label in self._inputs)
            wanted_hz = RATE_HZ if filtered else self._oversampled_hz(device, driver)
            self._task.timing.cfg_samp_clk_timing(
                self._settings.rate_hz or wanted_hz,
                sample_mode=api.constants.AcquisitionType.CONTINUOUS,
            )
            rate_hz = self._task.timing.samp_clk_rate
            self._size = math.ceil(READ_S * rate_hz)
            self._task.in_stream.input_buf_size = self._size * round(_BUFFER_S / READ_S)
            readers = need("nidaqmx.stream_readers", extra="daq", purpose="An NI DAQ")
            self._reader = readers.AnalogMultiChannelReader(self._task.in_stream)
            self._reader.verify_array_shape = False  # it would ask the driver on every read
            self._task.start()
        warnings = []
        if rate_hz < (RATE_HZ if filtered else 2 * RATE_HZ):
            effect = f"above {rate_hz / 2:g} Hz is " + ("lost" if filtered else "folded down")
            warnings.append(f"The DAQ samples at only {rate_hz:g} Hz, so sound {effect}.")
        return Setup(f"ni:{self._name}, {product}", rate_hz, channels, tuple(warnings))

    def read(self) -> Floats:
        assert self._driver
        samples = np.empty((len(self._inputs), self._size))
        with self._driver.worded_errors():
            count = self._reader.read_many_sample(samples, self._size, timeout=SILENCE_S)
        # A short read packs the channels without room between them.
        return samples.reshape(-1)[: len(samples) * count].reshape(len(samples), count)

    def stop(self) -> None:
        task, driver, self._task, self._driver = self._task, self._driver, None, None
        if driver:
            with suppress(driver.api.errors.Error):
                if task is not None:
                    task.close()
            driver.close()

    def _new_task(self, driver: Driver) -> Any:
        """After a broken connection, the server still has our old task, which holds the DAQ."""
        if not self._settings.server:
            return driver.api.Task()
        self._task = driver.api.Task(self._session, grpc_options=driver.options(self._session))
        if not self._task.channel_names:
            return self._task
        stale, self._task = self._task, None
        stale.close()
        return driver.api.Task(self._session, grpc_options=driver.options(self._session))

    def _add(self, label: str, driver: Driver, switchable: bool) -> OutputChannel:
        settings, name, constants = self._settings, self._inputs[label], driver.api.constants
        range_v = getattr(settings, f"{label.lower()}_range_v") or _RANGE_V
        terminal = settings.terminal or self._usual_terminal(name, driver)
        mode = constants.TerminalConfiguration[_TERMINALS.get(terminal or "", "DEFAULT")]
        unit, full_scale = "V", range_v
        notes = [name, f"range {range_v:g} V", terminal or "default terminals"]
        if label == "Sound" and settings.iepe_ma and settings.sensitivity_mv_per_pa:
            unit = "Pa"
            full_scale = float(f"{1000 * range_v / settings.sensitivity_mv_per_pa:.5g}")
            channel = self._task.ai_channels.add_ai_microphone_chan(
                name,
                terminal_config=mode,
                mic_sensitivity=settings.sensitivity_mv_per_pa,
                # Rounded down, so that it never asks for more than the range.
                max_snd_press_level=20 * math.log10(full_scale / _HEARING_PA) - 0.01,
                current_excit_val=settings.iepe_ma / 1000,
            )
            notes += [f"IEPE {settings.iepe_ma:g} mA", f"{settings.sensitivity_mv_per_pa:g} mV/Pa"]
        else:
            channel = self._task.ai_channels.add_ai_voltage_chan(
                name, terminal_config=mode, min_val=-range_v, max_val=range_v
            )
        usual = "ac" if label == "Sound" else "dc"  # AC coupling would cut breathing off
        coupling = getattr(settings, f"{label.lower()}_coupling") or (usual if switchable else "")
        if coupling:
            channel.ai_coupling = constants.Coupling[coupling.upper()]
            notes.append(coupling.upper())
        return OutputChannel(label, unit, full_scale, ", ".join(notes))

    def _usual_terminal(self, name: str, driver: Driver) -> str | None:
        """The quietest that the input has. The driver's own default differs between inputs."""
        port = driver.api.system.PhysicalChannel(name, grpc_options=driver.options())
        possible = [mode.name for mode in driver.ask(lambda: port.ai_term_cfgs) or ()]
        return next((word for word, mode in _TERMINALS.items() if mode in possible), None)

    def _oversampled_hz(self, device: Any, driver: Driver) -> float:
        fastest_hz = driver.ask(lambda: device.ai_max_multi_chan_rate)
        if not fastest_hz:
            return 2 * RATE_HZ
        alone_hz = driver.ask(lambda: device.ai_max_single_chan_rate) or math.inf
        fastest_hz = min(alone_hz, fastest_hz / len(self._inputs))
        return next((rate for rate in _OVERSAMPLED_HZ if rate <= fastest_hz), fastest_hz)
