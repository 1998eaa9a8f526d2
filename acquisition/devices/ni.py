"""An NI DAQ as a source: one hardware-timed, continuous task."""

import math
import re
import uuid
from contextlib import suppress
from typing import Any

import numpy as np

from acquisition.devices.ni_driver import Driver
from acquisition.devices.ni_modules import Module, describe_modules, task_rate_hz
from acquisition.devices.ni_pins import Wiring, refuse_shared_pins
from acquisition.devices.settings import DeviceSettings
from acquisition.devices.source import READ_S, SILENCE_S, Setup, Source
from acquisition.errors import ChestspotError
from acquisition.extras import need
from acquisition.formats.edf.writer import OutputChannel
from acquisition.recording import Floats

_BUFFER_S = 60
_RANGE_V = 5.0
_HEARING_PA = 20e-6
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
        self._aux = {aux.name: aux for aux in settings.aux or ()}
        given = settings.inputs("ai0", "ai1") | {x.name: x.input for x in self._aux.values()}
        self._inputs = {
            label: text if "/" in text else f"{name}/{'ai' * text.isdecimal()}{text}"
            for label, text in given.items()
        }
        if any(re.search("[:,]", text) for text in self._inputs.values()):
            raise ChestspotError("Give one input each for --sound, --bend and --aux, such as ai0.")
        users: dict[str, str] = {}
        for label, text in self._inputs.items():
            if (other := users.setdefault(text.strip("/").lower(), label)) != label:
                raise ChestspotError(f"{other} and {label} are both on input {text}. Move one.")
        self._session = f"chestspot-{uuid.uuid4().hex[:8]}"
        self._task: Any = None
        self._driver: Driver | None = None

    def start(self) -> Setup:
        driver = self._driver = Driver(self._settings.server)
        api, settings = driver.api, self._settings
        with driver.worded_errors():
            self._task = self._new_task(driver)
            modules = describe_modules(driver, self._inputs)
            wirings = {label: self._wiring(label, driver, x) for label, x in modules.items()}
            refuse_shared_pins(wirings)
            channels = tuple(self._add(x, driver, modules[x], wirings[x]) for x in self._inputs)
            self._task.timing.cfg_samp_clk_timing(
                settings.rate_hz or task_rate_hz(modules, settings.file_sound_hz),
                sample_mode=api.constants.AcquisitionType.CONTINUOUS,
            )
            rate_hz = self._task.timing.samp_clk_rate
            sound = modules.get("Sound")
            settings.check_sound_rate(min(rate_hz, sound.own_rate_hz) if sound else None)
            self._size = math.ceil(READ_S * rate_hz)
            self._task.in_stream.input_buf_size = self._size * round(_BUFFER_S / READ_S)
            readers = need("nidaqmx.stream_readers", extra="daq", purpose="An NI DAQ")
            self._reader = readers.AnalogMultiChannelReader(self._task.in_stream)
            self._reader.verify_array_shape = False  # it would ask the driver on every read
            self._task.start()
        products = " + ".join(dict.fromkeys(module.product for module in modules.values()))
        sensors = len(channels) - len(self._aux)
        return Setup(
            f"ni:{self._name}, {products}",
            rate_hz,
            channels[:sensors],
            self._warnings(modules, rate_hz),
            aux=channels[sensors:],
            sound_rate_hz=settings.file_sound_hz,
        )

    def read(self) -> Floats:
        assert self._driver
        samples = np.empty((len(self._inputs), self._size))
        with self._driver.worded_errors():
            count = self._reader.read_many_sample(samples, self._size, timeout=SILENCE_S)
        # A short read packs the channels without room between them.
        samples = samples.reshape(-1)[: len(samples) * count].reshape(len(samples), count)
        for row, aux in enumerate(self._aux.values(), len(samples) - len(self._aux)):
            samples[row] = aux.physical(samples[row])
        return samples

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

    def _add(self, label: str, driver: Driver, module: Module, wiring: Wiring) -> OutputChannel:
        settings, name, constants = self._settings, wiring.name, driver.api.constants
        aux = self._aux.get(label)
        range_v = aux.range_v if aux else getattr(settings, f"{label.lower()}_range_v") or _RANGE_V
        terminal = wiring.terminal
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
        asked = None if aux else getattr(settings, f"{label.lower()}_coupling")
        usual = "ac" if label == "Sound" else "dc"  # AC coupling would cut breathing off
        if coupling := asked or (usual if len(module.couplings) > 1 else ""):
            channel.ai_coupling = constants.Coupling[coupling.upper()]
        if coupling or module.ac_only:
            notes.append(coupling.upper() or "AC")
        source = ", ".join(notes)
        return aux.channel(source) if aux else OutputChannel(label, unit, full_scale, source)

    def _warnings(self, modules: dict[str, Module], rate_hz: float) -> tuple[str, ...]:
        warnings = []
        if sound := modules.get("Sound"):
            rate_hz = min(rate_hz, sound.own_rate_hz)
            if rate_hz < self._settings.file_sound_hz * (0.999 if sound.filtered else 2):
                effect = f"{rate_hz / 2:g} Hz is " + ("lost" if sound.filtered else "folded down")
                warnings.append(f"The DAQ samples at only {rate_hz:g} Hz, so sound above {effect}.")
        for label, module in modules.items():
            lost = "the breathing out of the bending signal"
            lost = lost if label == "Bend" else f"the level and the slow changes out of {label}"
            if label != "Sound" and module.ac_only:
                warnings.append(
                    f"{self._inputs[label]} ({module.product}) has AC coupling only, which cuts "
                    f"{lost}. Move it to an input with DC coupling."
                )
            elif label == "Bend" and self._settings.bend_coupling == "ac":
                warnings.append(f"AC coupling cuts {lost}. Give --bend-coupling dc.")
        return tuple(warnings)

    def _wiring(self, label: str, driver: Driver, module: Module) -> Wiring:
        """By default the quietest that the input has. The driver's own differs between inputs."""
        name = self._inputs[label]
        port = driver.api.system.PhysicalChannel(name, grpc_options=driver.options())
        modes = [mode.name for mode in driver.ask(lambda: port.ai_term_cfgs) or ()]
        possible = [word for word, mode in _TERMINALS.items() if mode in modes]
        terminal = self._settings.terminal or next(iter(possible), None)
        return Wiring(name, module.product, frozenset(possible), terminal)
