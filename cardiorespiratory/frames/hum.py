"""Subtract mains hum from the sound, before its characteristics are computed.

The paper has no such step. Hum would be taken for a snore's harmonics, and would mask quiet
breathing. A notch filter would ring on after each snore, into the apnea that follows. So the hum
is fitted to the quiet parts of each few seconds instead, and a signal without hum stays as it is.

The fit works on a *span* of 4 s, divided into *cells* of 0.1 s. Each cell gives a complex
amplitude for each harmonic. Hum keeps its phase from cell to cell, and body sounds do not.
"""

from functools import cache

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import RATE_HZ, TINY_POWER

_MAINS_HZ = (50, 60)
CELL_SAMPLES = 400
"""A tenth of a second, which holds whole cycles of both 50 and 60 Hz."""

_MEAN_PER_LOWER_QUARTILE = 3.5
"""The power of Gaussian noise is exponentially distributed, so this ratio is 1 / ln(4/3)."""

# The constants from here on were chosen by hand during development.

_CELLS_PER_SPAN = 40
SPAN_SAMPLES = CELL_SAMPLES * _CELLS_PER_SPAN
"""The 4 s to which one fit is made."""
_CELL_TIMES_S = (np.arange(_CELLS_PER_SPAN) - (_CELLS_PER_SPAN - 1) / 2) * CELL_SAMPLES / RATE_HZ
"""The centre of each cell, from the centre of the span."""

# While there is no hum, it is sought every 32 s; after ten minutes without any, every 128 s.
_SEARCH_INTERVAL_SAMPLES = 8 * SPAN_SAMPLES
_RARE_SEARCH_INTERVAL_SAMPLES = 32 * SPAN_SAMPLES
_RARE_SEARCH_AFTER_SAMPLES = 150 * SPAN_SAMPLES

_DEVIATIONS_HZ = np.linspace(-0.3, 0.3, 121)  # the offsets from 50 or 60 Hz that are tried
_SEARCH_FFT_BINS = 512  # of the transform across the cells, which tries all offsets at once
_TOP_HARMONIC_NYQUIST_SHARE = 0.95  # harmonics are fitted up to this share of 2 kHz

# A harmonic's coherence is 1 on average for noise, and _CELLS_PER_SPAN for a clean line.
_CHANCE_COHERENCE = 5.0  # only the excess over this counts
_MIN_TOTAL_COHERENCE = 12.0  # hum is present if the excess of all harmonics adds up to this

_PHASE_FIT_ROUNDS = 2
_PHASE_FIT_TERMS = 3  # the phase is corrected by a parabola in time
_REWEIGHTING_ROUNDS = 2
_OUTLIER_POWER_RATIO = 4  # a cell whose residual is this many times the noise has half the weight
_MIN_HARMONIC_SNR = 6.0  # a harmonic's power over the variance of its estimate; less may be chance

Complex = NDArray[np.complexfloating]


class HumFilter:
    """A filter that subtracts mains hum from a stream of sound at 4 kHz.

    Parameters
    ----------
    step
        Samples are held back until there are this many, and are then cleaned by a fit to the span
        that ends with them. It must divide `SPAN_SAMPLES`. A smaller step means less delay and
        more fits.
    """

    def __init__(self, step: int = SPAN_SAMPLES) -> None:
        """Start with no hum known. Positions count samples from the start of the stream."""
        self._step = step
        self._buffer: Floats = np.empty(0, np.float32)
        self._buffer_start = 0
        self._returned_until = 0
        self._last_hum_at = 0
        self._suspected_mains_hz: tuple[int, ...] = ()
        """The mains frequencies to try at the next step; none until the next periodic search."""

    def push(self, samples: Floats, *, last: bool = False) -> Floats:
        """Add samples, and return all whole steps without their hum; with `last`, all samples."""
        raw = np.concatenate([self._buffer, samples])
        offset = self._buffer_start
        start, end = self._returned_until, offset + len(raw)
        if not last:
            end -= end % self._step
        clean = raw[start - offset : end - offset]
        for step_start in range(start, end, self._step):
            step_end = min(step_start + self._step, end)
            if not self._is_fit_due(step_end):
                continue
            hum = self._find_hum(raw[step_end - SPAN_SAMPLES - offset : step_end - offset])
            if hum is None:
                continue
            self._last_hum_at = step_end
            if clean.base is raw:  # later fits need the raw samples unchanged
                clean = clean.copy()
            clean[step_start - start : step_end - start] -= hum[step_start - step_end :]
        discarded = max(0, end - SPAN_SAMPLES - offset)
        self._buffer = raw[discarded:]
        self._buffer_start = offset + discarded
        self._returned_until = end
        return clean

    def _is_fit_due(self, span_end: int) -> bool:
        """Decide whether to look for hum in the span that ends at this sample."""
        if span_end < SPAN_SAMPLES:
            return False
        if self._suspected_mains_hz:
            return True
        if span_end - self._last_hum_at < _RARE_SEARCH_AFTER_SAMPLES:
            return span_end % _SEARCH_INTERVAL_SAMPLES == SPAN_SAMPLES
        return span_end % _RARE_SEARCH_INTERVAL_SAMPLES == SPAN_SAMPLES

    def _find_hum(self, span: Floats) -> Floats | None:
        """Return the waveform of the hum in a span, or None, and note what to try next."""
        # Differences keep the strong, slow heart sounds from leaking into the high harmonics.
        differences = np.diff(span, prepend=2 * span[0] - span[1])
        cells = differences.reshape(_CELLS_PER_SPAN, CELL_SAMPLES)
        coherence, fundamental_hz = max(
            _search_fundamental(cells, mains_hz)
            for mains_hz in self._suspected_mains_hz or _MAINS_HZ
        )
        if coherence < _MIN_TOTAL_COHERENCE:
            # One loud span may mask a hum that goes on, so the next is searched as well.
            previous_span_had_hum = len(self._suspected_mains_hz) == 1
            self._suspected_mains_hz = _MAINS_HZ if previous_span_had_hum else ()
            return None
        self._suspected_mains_hz = (_nominal_hz(fundamental_hz),)
        return _fit_waveform(cells, fundamental_hz)


def _nominal_hz(fundamental_hz: float) -> int:
    """Round a measured mains frequency to 50 or 60 Hz."""
    return int(round(fundamental_hz, -1))


def _harmonic_numbers(fundamental_hz: float) -> NDArray[np.intp]:
    """Return 1, 2, 3 and so on, up to the highest harmonic that is fitted."""
    top_hz = _TOP_HARMONIC_NYQUIST_SHARE * RATE_HZ / 2
    return np.arange(1, int(top_hz / _nominal_hz(fundamental_hz)) + 1)


def _harmonic_phasors(phase_cycles: Floats, fundamental_hz: float) -> Complex:
    """Compute the unit phasor of each harmonic (column) at each phase of the fundamental (row)."""
    fundamental = np.exp(2j * np.pi * phase_cycles).astype(np.complex64)
    count = len(_harmonic_numbers(fundamental_hz))
    return np.cumprod(np.repeat(fundamental[:, None], count, axis=1), axis=1)


def _cell_basis(fundamental_hz: float) -> Complex:
    """Compute each harmonic's complex wave over one cell, with zero phase at the cell's centre."""
    samples_from_centre = np.arange(CELL_SAMPLES) - (CELL_SAMPLES - 1) / 2
    return _harmonic_phasors(fundamental_hz * samples_from_centre / RATE_HZ, fundamental_hz)


def _cell_amplitudes(cells: Floats, basis: Complex) -> Complex:
    """Compute the complex amplitude of each harmonic (column) in each cell (row)."""
    # The samples are real, so one real product gives both the real and the imaginary parts.
    products = (cells @ basis.view(np.float32)).view(np.complex64)
    return products.conj() * np.float32(2 / CELL_SAMPLES)


@cache
def _search_tables(mains_hz: int) -> tuple[Complex, NDArray[np.intp]]:
    """Build the cell basis at a nominal mains frequency, and the bins that the search reads.

    The bins have a row for each of `_DEVIATIONS_HZ` and a column for each harmonic. They are flat
    indices into the harmonics' spectra across the cells.
    """
    harmonics = _harmonic_numbers(mains_hz)
    cycles_per_cell = _DEVIATIONS_HZ[:, None] * harmonics * CELL_SAMPLES / RATE_HZ
    bins = np.round(cycles_per_cell * _SEARCH_FFT_BINS).astype(np.intp) % _SEARCH_FFT_BINS
    return _cell_basis(mains_hz), bins + _SEARCH_FFT_BINS * (harmonics - 1)


def _search_fundamental(cells: Floats, mains_hz: int) -> tuple[float, float]:
    """Find the frequency near `mains_hz` at which the harmonics keep their phases best.

    Returns the total coherence and that frequency. Only the phases count, so that a loud cell
    weighs no more than a quiet one.
    """
    basis, bins = _search_tables(mains_hz)
    amplitudes = _cell_amplitudes(cells, basis).T
    phasors = amplitudes / (np.abs(amplitudes) + np.float32(TINY_POWER))
    phasor_sums = scipy.fft.fft(phasors, _SEARCH_FFT_BINS).take(bins)
    coherence = np.abs(phasor_sums) ** 2 / _CELLS_PER_SPAN
    totals = np.maximum(coherence - _CHANCE_COHERENCE, 0).sum(axis=1)
    return float(totals.max()), mains_hz + float(_DEVIATIONS_HZ[totals.argmax()])


def _fit_waveform(cells: Floats, fundamental_hz: float) -> Floats:
    """Fit the harmonics to the cells of a differenced span, and return the hum of the raw span."""
    basis = _cell_basis(fundamental_hz)
    harmonics = _harmonic_numbers(fundamental_hz)
    amplitudes = _cell_amplitudes(cells, basis)
    phase_cycles = fundamental_hz * _CELL_TIMES_S
    # The mains frequency wanders, so the phase is corrected to follow it.
    for _ in range(_PHASE_FIT_ROUNDS):
        demodulated = amplitudes * _harmonic_phasors(-phase_cycles, fundamental_hz)
        phase_cycles = phase_cycles + _phase_correction_cycles(demodulated, harmonics)
    phasors = _harmonic_phasors(phase_cycles, fundamental_hz)
    steady, _ = _steady_amplitudes(amplitudes * phasors.conj())
    differencing_gain = 1 - np.exp(-2j * np.pi * fundamental_hz * harmonics / RATE_HZ)
    raw_amplitudes = steady / differencing_gain
    per_cell = (phasors * raw_amplitudes).conj().astype(np.complex64)
    return (per_cell.view(np.float32) @ basis.view(np.float32).T).reshape(-1)


def _phase_correction_cycles(demodulated: Complex, harmonics: NDArray[np.intp]) -> Floats:
    """Estimate how far the hum's phase is ahead of the assumed one in each cell.

    Each cell's error comes from all of its harmonics by least squares. A parabola through these
    errors, weighted by their precision, is returned.
    """
    steady, weights = _steady_amplitudes(demodulated)
    change_per_cycle = 2 * np.pi * harmonics * steady
    precision = weights @ np.abs(change_per_cycle) ** 2 + TINY_POWER
    error_cycles = (weights * (demodulated * change_per_cycle.conj()).imag).sum(axis=1) / precision
    terms = np.vander(_CELL_TIMES_S, _PHASE_FIT_TERMS)
    scale = np.sqrt(precision)
    coefficients = np.linalg.lstsq(terms * scale[:, None], error_cycles * scale)[0]
    return terms @ coefficients


def _steady_amplitudes(demodulated: Complex) -> tuple[Complex, Floats]:
    """Estimate the amplitude that each harmonic (column) keeps through all cells (rows).

    The estimate starts as the median. It is refined as a weighted mean in which a cell far from
    it, as during a snore, counts little. Returns the amplitudes, with zero for one that may be
    chance, and the weights.
    """
    median, lower_quartile = _CELLS_PER_SPAN // 2, _CELLS_PER_SPAN // 4
    real = np.sort(demodulated.real, axis=0)[median]
    imaginary = np.sort(demodulated.imag, axis=0)[median]
    steady = real + 1j * imaginary
    for _ in range(_REWEIGHTING_ROUNDS):
        residual_power = np.abs(demodulated - steady).astype(np.float64) ** 2
        quiet_power = np.sort(residual_power, axis=0)[lower_quartile]
        noise_power = _MEAN_PER_LOWER_QUARTILE * quiet_power + TINY_POWER
        weights = 1 / (noise_power + residual_power / _OUTLIER_POWER_RATIO)
        steady = (weights * demodulated).sum(axis=0) / weights.sum(axis=0)
    snr = np.abs(steady) ** 2 * weights.sum(axis=0)
    return np.where(snr > _MIN_HARMONIC_SNR, steady, 0), weights
