"""Give any source's sound in pascals, and check that a calibration was made through that source."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from acquisition.devices.microphone import AGAIN, MicrophoneCalibration
from acquisition.devices.settings import DeviceSettings
from acquisition.devices.source import Loss, Setup, Source
from acquisition.errors import ChestspotError
from acquisition.formats.calibration import VOLTS
from acquisition.formats.edf.header import SIGNAL_FIELD_WIDTHS
from acquisition.formats.edf.writer import OutputChannel
from acquisition.recording import Floats

_RANGE = re.compile(r", range \S+ V")
_SENSITIVITY = re.compile(r", \S+ mV/Pa")
_HEADER_RANGES_PA = (1e-3, 1e7)  # what the eight characters of an EDF header hold to three digits


def in_pascals(settings: DeviceSettings, opened: Callable[[DeviceSettings], Source]) -> Source:
    """The source that `opened` makes, with its sound in pascals if a sensitivity is known."""
    calibration, mv_per_pa = settings.calibration, settings.sensitivity_mv_per_pa
    if calibration and calibration.unit == "mV" and not mv_per_pa:
        settings = replace(settings, sensitivity_mv_per_pa=calibration.sensitivity)
    if not (calibration or mv_per_pa):
        return opened(settings)
    # With an IEPE supply, NI's driver applies the sensitivity itself.
    by_driver = settings.sensitivity_mv_per_pa if settings.iepe_ma else None
    plain = replace(settings, calibration=None, sensitivity_mv_per_pa=by_driver)
    return _InPascals(opened(plain), settings)


def describe_input(channel: OutputChannel) -> str:
    """How a source says that a channel is wired, without the sensitivity."""
    return _SENSITIVITY.sub("", channel.transducer)


class _InPascals(Source):
    def __init__(self, source: Source, settings: DeviceSettings) -> None:
        self._source, self._settings = source, settings
        self.live, self.paced = source.live, source.paced
        self._pa_per_unit = 1.0
        self._doubts: tuple[str, ...] | None = None

    def start(self) -> Setup:
        setup = self._source.start()
        sound, *others = setup.channels
        if sound.label != "Sound":
            return setup
        if self._doubts is None:  # a reconnection in the night is never refused
            self._doubts = tuple(_doubts(self._settings, setup))
        if not self._settings.iepe_ma:
            sound = self._scaled(sound)
        return replace(setup, channels=(sound, *others), warnings=setup.warnings + self._doubts)

    def read(self) -> Floats | Loss | None:
        samples = self._source.read()
        if isinstance(samples, np.ndarray) and self._pa_per_unit != 1:
            return np.vstack([samples[:1] * self._pa_per_unit, samples[1:]])
        return samples

    def news(self) -> list[str]:
        return self._source.news()

    def stop(self) -> None:
        self._source.stop()

    def _scaled(self, sound: OutputChannel) -> OutputChannel:
        sensitivity, unit = self._settings.sensitivity_mv_per_pa, "mV"
        if not sensitivity:
            assert self._settings.calibration
            stored = self._settings.calibration
            sensitivity, unit = stored.sensitivity, stored.unit
        if unit != sound.unit and not (unit in VOLTS and sound.unit in VOLTS):
            raise ChestspotError(
                f"The sensitivity is in {unit}/Pa, but this source gives its sound in "
                f"{sound.unit}. Leave it out, or run `chestspot bench calibrate` on this source."
            )
        self._pa_per_unit = VOLTS.get(sound.unit, 1) / VOLTS.get(unit, 1) / sensitivity
        full_scale = sound.full_scale * self._pa_per_unit
        if not _HEADER_RANGES_PA[0] <= full_scale < _HEADER_RANGES_PA[1]:
            raise ChestspotError(
                f"At {sensitivity:g} {unit}/Pa the sound reaches {full_scale:g} Pa, which an EDF "
                "header cannot express. Check the sensitivity."
            )
        note = f"{sensitivity:g} {unit}/Pa"
        wiring = sound.transducer[: SIGNAL_FIELD_WIDTHS["transducer"] - len(note) - len(", ")]
        return replace(
            sound,
            unit="Pa",
            full_scale=round(float(f"{full_scale:.5g}"), 5),  # so that the header holds it exactly
            transducer=f"{wiring}, {note}" if wiring else note,
        )


def _doubts(settings: DeviceSettings, setup: Setup) -> Iterator[str]:
    """Warn of what differs from the calibration, and refuse what changes the sensitivity."""
    if not (stored := settings.calibration):
        return
    given = settings.sensitivity_mv_per_pa
    if given and (given, "mV") != (stored.sensitivity, stored.unit):
        yield (
            f"The sensitivity of {given:g} mV/Pa is used in place of the calibration's "
            f"{stored.sensitivity:g} {stored.unit}/Pa."
        )
        return
    kinds = {re.split("[:,]", device)[0] for device in (stored.device, setup.device)}
    wiring = describe_input(setup.channels[0])
    if "replay" in kinds and "sim" not in kinds:
        if stored.device != setup.device:
            yield (
                f"The calibration was made on {stored.device}. It holds for {setup.device} only "
                "with the same microphone, input and gain, which cannot be checked."
            )
    elif kinds != {"sim"}:
        then, now = f"{stored.device} ({stored.input})", f"{setup.device} ({wiring})"
        if _RANGE.sub("", then).casefold() != _RANGE.sub("", now).casefold():
            raise ChestspotError(
                f"The calibration was made on {then}, and does not hold for {now}. {AGAIN} with "
                "these settings, or use a device file without it."
            )
        if changed := _minor_changes(stored, settings, wiring):
            yield (
                f"The calibration was made with another {' and '.join(changed)}, so levels in "
                f"dB SPL may be off. {AGAIN} with these settings."
            )


def _minor_changes(
    stored: MicrophoneCalibration, settings: DeviceSettings, wiring: str
) -> list[str]:
    """A DAQ gives volts at any range and rate, and a server's address may change."""
    differs = {
        "sound range": _RANGE.findall(stored.input) != _RANGE.findall(wiring),
        "sample rate": stored.rate_hz != settings.rate_hz,
        "server": stored.server != settings.server,
    }
    return [name for name, changed in differs.items() if changed]
