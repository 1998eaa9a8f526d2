"""`analyze`, `analyze_signals` and `load`, and their result."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike, NDArray

from acquisition.errors import ChestspotError
from acquisition.formats.arrays import from_user
from acquisition.formats.mne_raw import from_raw, is_raw
from acquisition.night.channels import MIN_RATE_HZ, ChannelChoice, choose_channels
from acquisition.text.decoding import FilePath
from apnea.detection.detector import Detector
from chestspot.documents.summary import Reviewed, Summary
from chestspot.report.publishing import reporter
from chestspot.results import arguments
from chestspot.results.candidates import candidates_table
from chestspot.results.night import NightFiles, Options, analyze_night, load_options
from chestspot.results.result import PDF, REPORT, NightResult
from chestspot.results.safe_writing import store_files
from chestspot.results.tables import as_arrays
from chestspot.results.writing.lock import reading
from chestspot.review.exports import describe_review, reviewed_table
from chestspot.review.folder import store_night
from chestspot.review.loading import LoadedAnalysis, holds_results, load_outcome
from chestspot.review.opening import Opened, open_results, results_in
from chestspot.review.outcome import apply_edits
from chestspot.review.saved import copy_night, read_table
from chestspot.review.session import Review
from chestspot.review.study import tidy
from chestspot.style.paper import Paper

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Table = dict[str, NDArray[Any]]
SettingsGiven = FilePath | Mapping[str, Mapping[str, Any]] | None
WindowGiven = tuple[str | float | None, str | float | None] | None


class Result:
    """What was found in one night. `analyze`, `analyze_signals` and `load` create it.

    Each table has the columns of its CSV file, as a dict of arrays that `pandas.DataFrame` takes.
    An unknown number is NaN, and an unknown text is empty. Times are seconds from the start of the
    recording.

    Attributes
    ----------
    summary : dict
        The content of summary.json: the RDI, the screening result, the other figures and the
        warnings. An unknown figure is None.
    candidates : dict of numpy.ndarray
        Every candidate event, with its features, its probability, its type and a reviewer's
        decision.
    events, rejected : dict of numpy.ndarray
        The candidates in the analysis window that the detector took for events, and the others.
    rates, breaths, beats, unusable : dict of numpy.ndarray
        The rates of each second, the breaths, the heartbeats, and the unusable time.
    comparison : dict of numpy.ndarray or None
        Our events beside the lab's.
    study : dict
        The study's details, and whether it is signed.
    reviewed, reviewed_events : dict or None
        The figures and the events after a review.

    Examples
    --------
    >>> import chestspot
    >>> result = chestspot.analyze("night.edf")
    >>> result.summary["severity"]
    'severe'
    >>> candidates = result.candidates
    >>> onsets_s = candidates["onset_s"][candidates["counted"]]
    >>> onsets_s.tolist() == result.events["onset_s"].tolist()
    True
    """

    def __init__(self, source: NightResult | Path) -> None:
        self._source = source
        if isinstance(source, Path):
            with reading(source):
                summary, self._outcome = load_outcome(source)
                self._loaded = LoadedAnalysis(source)
        else:
            summary, self._outcome = source.summary, apply_edits(source.timeline)
        self.summary: Summary = summary
        """The dict that summary.json holds."""

    def __repr__(self) -> str:
        name = self.summary["recording"]["file"]
        return f"<Result of {name!r}: rdi_per_h={self.summary['rdi_per_h']}>"

    @property
    def candidates(self) -> Table:
        """A row for each candidate event in the whole recording, as in candidates.csv.

        `counted` marks the events of the RDI. A loaded night has its reviewer's decisions here.
        """
        return as_arrays(candidates_table(self._outcome.candidates, self._outcome.score))

    @property
    def events(self) -> Table:
        """The events that the detector found in the analysis window, with their characteristics."""
        return self._table("events")

    @property
    def rates(self) -> Table:
        """The heart rate, the respiratory rate and the signal quality of each second."""
        return self._table("rates")

    @property
    def breaths(self) -> Table:
        """Each breath, with its class: breath-holding, normal breathing or one of two snores."""
        return self._table("breaths")

    @property
    def beats(self) -> Table:
        """Each heartbeat, with the interval before it and the channel that showed it."""
        return self._table("beats")

    @property
    def rejected(self) -> Table:
        """The candidates in the analysis window that the detector did not take, and why."""
        return self._table("rejected")

    @property
    def unusable(self) -> Table:
        """The stretches of the analysis window in which no channel shows the breathing."""
        return self._table("unusable")

    @property
    def comparison(self) -> Table | None:
        """Our events and the lab's, side by side where they match. None without `psg`."""
        return self._table("comparison") if "psg" in self.summary else None

    @property
    def study(self) -> dict[str, Any]:
        """The study's details by the names of study.json, and whether it is `signed`."""
        study = self._outcome.study
        return study.details | {"id": self._outcome.study_id, "signed": study.signed}

    @property
    def reviewed(self) -> Reviewed | None:
        """The dict that reviewed.json holds. None unless a reviewed night was loaded."""
        return describe_review(self._outcome) if self._outcome.reviewed else None

    @property
    def reviewed_events(self) -> Table | None:
        """The events in the reviewed index. None unless a reviewed night was loaded."""
        return as_arrays(reviewed_table(self._outcome)) if self._outcome.reviewed else None

    def plot(self) -> "Figure":
        """Draw the whole night on one clock axis.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its `savefig` writes it.

        Examples
        --------
        >>> import chestspot
        >>> chestspot.analyze("night.edf").plot().savefig("night.png")
        """
        from chestspot.report.overview import overview

        return overview(self._outcome)

    def save(
        self, folder: FilePath, *, report: bool = False, pdf: bool = False, paper: str = "a4"
    ) -> Path | None:
        """Write the data files into a folder, which is created if need be.

        Nothing is overwritten: differing files of the same names move to a subfolder. A reviewer's
        edits in the folder stay, and are applied anew. A loaded result brings its own.

        Parameters
        ----------
        folder : str or os.PathLike
            Where the files go.
        report : bool
            Whether to write report.html too.
        pdf : bool
            Whether to write report.html and report.pdf too.
        paper : {"a4", "letter"}
            The paper of the PDF.

        Returns
        -------
        pathlib.Path or None
            The subfolder to which earlier files moved, if any did.

        Raises
        ------
        ChestspotError
            If the folder cannot be written, or a loaded result's report lacks its recording. Also
            if the report or its PDF cannot be made, once the other files are written.

        Examples
        --------
        >>> import chestspot
        >>> earlier = chestspot.analyze("night.edf").save("night-results", report=True)
        """
        place, source = arguments.path("folder", folder), self._source
        size = Paper.named(str(paper)) if pdf else None
        if isinstance(source, Path):
            opened = self._opened(source) if report or pdf else None
            earlier = copy_night(source, place, self._loaded)
            if opened:
                Review(opened.timeline, place).publish(reporter(opened.signals, size))
            return earlier
        source.summary = self.summary
        stored = store_night(
            source, place, reporter(source.signals, size) if report or pdf else None
        )
        for warning in stored.warnings:
            warnings.warn(warning, stacklevel=2)
        if stored.failure:
            raise stored.failure
        return stored.earlier

    def report(self, path: FilePath, *, paper: str = "a4") -> Path:
        """Write the report alone. A differing file of the same name moves to a subfolder.

        That of a loaded night shows its review and its sign-off as the folder has them now.

        Parameters
        ----------
        path : str or os.PathLike
            A file that ends in .html or .pdf.
        paper : {"a4", "letter"}
            The paper of a PDF.

        Returns
        -------
        pathlib.Path
            The file that was written.

        Raises
        ------
        ChestspotError
            If the file cannot be written, or a loaded result's recording is not found.

        Examples
        --------
        >>> import chestspot
        >>> chestspot.analyze("night.edf").report("S-17.pdf", paper="letter").name
        'S-17.pdf'
        """
        place = arguments.path("path", path)
        if not (kind := {".html": REPORT, ".pdf": PDF}.get(place.suffix.lower())):
            raise ChestspotError(f"{place.name} cannot be a report. End it in .html or .pdf.")
        size, source = Paper.named(str(paper)) if kind == PDF else None, self._source
        if isinstance(source, Path):
            with reading(source):  # its ID, its review and its sign-off may have changed since
                opened = self._opened(source)
                outcome = replace(load_outcome(source)[1], timeline=opened.timeline)
            signals = opened.signals
        else:
            signals, outcome = source.signals, self._outcome
        report = reporter(signals, size).report(self.summary, outcome)
        if report.failure:
            raise report.failure
        store_files({place.name: report.files[kind]}, place.parent)
        return place

    def _table(self, name: str) -> Table:
        source = self._source
        if isinstance(source, Path):
            with reading(source):
                self._loaded.check()
                return read_table(source, name)
        return as_arrays(
            (source.comparison() or {}) if name == "comparison" else source.table(name)
        )

    def _opened(self, folder: Path) -> Opened:
        """Find the recording and the models of a loaded night, which may have moved."""
        with reading(folder):
            self._loaded.check()
            return open_results(folder)


def load(folder: FilePath) -> Result:
    """Open the results that `Result.save` or `chestspot analyze` wrote. No recording is read.

    Parameters
    ----------
    folder : str or os.PathLike
        The folder that holds summary.json.

    Returns
    -------
    Result
        Its `candidates`, `reviewed` and `reviewed_events` have the reviewer's edits. Its `summary`
        and its other tables are the automatic ones.

    Raises
    ------
    ChestspotError
        If the folder holds no results, or they are damaged.

    Examples
    --------
    >>> import chestspot
    >>> earlier = chestspot.analyze("night.edf", study_id="S-17").save("S-17")
    >>> result = chestspot.load("S-17")
    >>> result.study["id"], result.study["signed"]
    ('S-17', False)
    """
    given = arguments.path("folder", folder, "the path of a folder of results")
    found = results_in(given)
    if not found or not holds_results(found):
        raise ChestspotError(
            f"{given} holds no results of a night. Pass the folder with its summary.json. For a "
            "recording, call `analyze`."
        )
    return Result(found)


def analyze(
    path: FilePath | Sequence[FilePath] | Any,
    sound: str | int | None = None,
    bend: str | int | None = None,
    psg: FilePath | None = None,
    hypnogram: FilePath | None = None,
    *,
    bend_file: FilePath | Sequence[FilePath] | None = None,
    bend_offset_s: float | None = None,
    rate_hz: float | None = None,
    offset_s: float | None = None,
    reras: bool = False,
    settings: SettingsGiven = None,
    vocabulary: FilePath | None = None,
    typing_model: FilePath | None = None,
    spo2: str | int | None = None,
    spo2_file: FilePath | None = None,
    spo2_offset_s: float | None = None,
    detector_model: FilePath | None = None,
    detector: Detector | None = None,
    window: WindowGiven = None,
    study_id: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Find the rates, the breaths, the apneas and the hypopneas in a recording, and score it.

    The method builds on Kaniusas et al. (2005), and docs/methods.md lists where it departs from
    that paper. Nothing is written or printed.

    Parameters
    ----------
    path : str, os.PathLike, list or mne.io.Raw
        The recording, or a list of its consecutive parts.
    sound : str or int, optional
        The sound channel, by name or by number from 1; "none" to do without. By default it is
        found by its label or its content.
    bend : str or int, optional
        The bending channel or a chest belt, likewise.
    psg : str or os.PathLike, optional
        The lab's scoring of the same night, to compare with.
    hypnogram : str or os.PathLike, optional
        The sleep stages, if `psg` lacks them. With stages the RDI is per hour of sleep.
    bend_file : str, os.PathLike or list, optional
        Another file, or its parts, to take the chest channel from.
    bend_offset_s : float, optional
        How long after the recording that file starts. By default the start times decide.
    rate_hz : float, optional
        The sample rate of a file that states none.
    offset_s : float, optional
        Seconds to add to the recording's clock to get the PSG's. By default they are found from
        the events.
    reras : bool
        Whether to count the lab's RERAs among its events.
    settings : str, os.PathLike or dict, optional
        A TOML file of settings, or a dict of its tables: `{"detection": {"min_confidence": 0.3}}`.
    vocabulary : str or os.PathLike, optional
        A TOML file that gives the meaning of the lab's own labels, or pairs such as "0=W,1=REM".
    typing_model : str or os.PathLike, optional
        A model from `chestspot train-typing`.
    spo2 : str or int, optional
        The oximeter's channel, in the recording or in `spo2_file`. Without either, no oximeter is
        used.
    spo2_file : str or os.PathLike, optional
        The PSG's EDF, or an oximeter's table.
    spo2_offset_s : float, optional
        How long after the recording that file starts. By default the clocks decide.
    detector_model : str or os.PathLike, optional
        A model from `chestspot train-detector`.
    detector : callable, optional
        Your own detector, which alone chooses the events. Unless there is no candidate, it is
        called with the candidate table as a dict of arrays: `onset_s`, `duration_s`, and the
        columns of `Result.candidates` from `half_depth_s` on. A value is NaN where its channel is
        missing. It returns a probability for each row, and a row is an event from the setting
        `min_confidence`. If an oximeter is used, a second call with its features can add events.
    window : tuple, optional
        From and to: the time that counts. Each is seconds into the recording, a text such as
        "23:15" or "20min", or None for the marker of the lights or the recording's own end.
    study_id : str, optional
        The study's name in the summary and the report. By default that in the file's header.
    progress : callable, optional
        It is called with the share of the recording that has been read, from 0 to 1.

    Returns
    -------
    Result
        The summary and the tables.

    Raises
    ------
    ChestspotError
        If one of the files cannot be used, an argument is of the wrong type, or `detector` does
        not return one probability for each row.

    Examples
    --------
    >>> import chestspot
    >>> result = chestspot.analyze("night.edf", psg="lab.csv")
    >>> result.summary["rdi_basis"], result.summary["severity"]
    ('sleep', 'severe')

    Take only the falls in breathing that are 25 s wide at half their depth:

    >>> def long_falls(candidates):
    ...     return candidates["half_depth_s"] >= 25
    >>> strict = chestspot.analyze("night.edf", detector=long_falls)
    >>> 0 < len(strict.events["type"]) < len(result.events["type"])
    True
    """
    options = _options(settings, vocabulary, typing_model, reras, detector_model, detector)
    wanted = "a path, a list of paths or an MNE Raw. For arrays, call `analyze_signals`"
    raw = from_raw(path) if is_raw(path) else None
    if not (parts := (raw.path,) if raw else arguments.paths("path", path, wanted)):
        raise ChestspotError("No recording is named. Give its path.")
    files = replace(
        _night_files(parts[0], psg, hypnogram, offset_s, window, study_id, progress),
        sound=arguments.channel("sound", sound),
        bend=arguments.channel("bend", bend),
        later_parts=parts[1:],
        bend_files=arguments.paths("bend_file", () if bend_file is None else bend_file, "a path"),
        bend_offset_s=arguments.number("bend_offset_s", bend_offset_s),
        rate_hz=arguments.number("rate_hz", rate_hz),
        spo2=arguments.channel("spo2", spo2),
        spo2_file=arguments.optional_path("spo2_file", spo2_file),
        spo2_offset_s=arguments.number("spo2_offset_s", spo2_offset_s),
    )
    if raw and (files.bend_files or (bend_offset_s, rate_hz) != (None, None)):
        raise ChestspotError(
            "An MNE Raw has its own channels and rate. Leave out `bend_file`, `bend_offset_s` and "
            "`rate_hz`, or pass the arrays to `analyze_signals`."
        )
    opened = (raw, choose_channels(raw, sound=files.sound, bend=files.bend)) if raw else None
    return Result(NightResult(analyze_night(files, options, progress, opened)))


def analyze_signals(
    sound: ArrayLike | None = None,
    sound_rate_hz: float | None = None,
    bend: ArrayLike | None = None,
    bend_rate_hz: float | None = None,
    *,
    spo2: ArrayLike | None = None,
    spo2_rate_hz: float | None = None,
    start: datetime | None = None,
    psg: FilePath | None = None,
    hypnogram: FilePath | None = None,
    offset_s: float | None = None,
    reras: bool = False,
    settings: SettingsGiven = None,
    vocabulary: FilePath | None = None,
    typing_model: FilePath | None = None,
    detector_model: FilePath | None = None,
    detector: Detector | None = None,
    window: WindowGiven = None,
    study_id: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Analyse signals that start together, as `analyze` does a file.

    The arrays are not changed, and nothing is written.

    Parameters
    ----------
    sound : array_like, optional
        The chest sound, in any unit, with NaN where it is missing.
    sound_rate_hz : float, optional
        Its sample rate, 400 or more.
    bend : array_like, optional
        The bending signal or a chest belt, likewise. It or `sound` may be absent.
    bend_rate_hz : float, optional
        Its sample rate, 1 or more.
    spo2 : array_like, optional
        An oximeter's readings, in percent.
    spo2_rate_hz : float, optional
        Their rate.
    start : datetime.datetime, optional
        The local clock time of the first sample.
    psg, hypnogram, offset_s, reras, settings, vocabulary, typing_model : optional
        As for `analyze`.
    detector_model, detector, window, study_id, progress : optional
        As for `analyze`.

    Returns
    -------
    Result
        The summary and the tables.

    Raises
    ------
    ChestspotError
        If a signal or a file cannot be used, or an argument is of the wrong type.

    Examples
    --------
    A chest belt at 25 Hz that breathes 15 times a minute, and lies still for 20 s:

    >>> import chestspot
    >>> import numpy as np
    >>> time_s = np.arange(0, 900, 1 / 25)
    >>> belt = np.sin(2 * np.pi * time_s / 4) * ((time_s < 400) | (time_s > 420))
    >>> belt += np.random.default_rng(0).normal(0, 0.01, len(belt))
    >>> result = chestspot.analyze_signals(bend=belt, bend_rate_hz=25)
    >>> round(result.summary["respiratory_rate_per_min"]), len(result.events["onset_s"])
    (15, 1)
    """
    options = _options(settings, vocabulary, typing_model, reras, detector_model, detector)
    if sound is None and bend is None:
        raise ChestspotError("No signal is given. Pass `sound` or `bend`, each with its rate.")
    if not isinstance(start, datetime | None):
        raise arguments.refusal("start", start, "a datetime")
    given = {
        "sound": (sound, sound_rate_hz),
        "bend": (bend, bend_rate_hz),
        "spo2": (spo2, spo2_rate_hz),
    }
    signals = {
        name: (samples, arguments.number(f"{name}_rate_hz", rate_hz))
        for name, (samples, rate_hz) in given.items()
        if samples is not None
    }
    recording = from_user(signals, start and start.replace(tzinfo=None))
    for channel in recording.channels:
        if channel.rate_hz < (least_hz := MIN_RATE_HZ.get(channel.name, 0)):
            name = f"{channel.name}_rate_hz"
            raise arguments.refusal(name, channel.rate_hz, f"a signal of {least_hz:g} Hz or more")
    places = {name: index for index, name in enumerate(signals)}
    choice = ChannelChoice(places.get("sound"), places.get("bend"))
    files = _night_files(recording.path, psg, hypnogram, offset_s, window, study_id, progress)
    files = replace(files, spo2=None if spo2 is None else "spo2")
    return Result(NightResult(analyze_night(files, options, progress, (recording, choice))))


def _options(
    settings: object,
    vocabulary: object,
    typing_model: object,
    reras: bool,
    detector_model: object,
    detector: Detector | None,
) -> Options:
    arguments.detector(detector, detector_model)
    options = load_options(
        None
        if settings is None or isinstance(settings, Mapping)
        else arguments.path("settings", settings, "the path of a TOML file, or a dict"),
        vocabulary
        if isinstance(vocabulary, str)
        else arguments.optional_path("vocabulary", vocabulary),
        arguments.optional_path("typing_model", typing_model),
        bool(reras),
        arguments.optional_path("detector_model", detector_model),
    )
    if isinstance(settings, Mapping):
        options = replace(options, settings=arguments.settings(settings))
    return replace(options, models=replace(options.models, detector=detector))


def _night_files(
    recording: Path,
    psg: object,
    hypnogram: object,
    offset_s: object,
    window: object,
    study_id: object,
    progress: object,
) -> NightFiles:
    arguments.progress(progress)
    return NightFiles(
        recording,
        psg=arguments.optional_path("psg", psg),
        hypnogram=arguments.optional_path("hypnogram", hypnogram),
        offset_s=arguments.number("offset_s", offset_s),
        window=arguments.window(window),
        study_id=None if study_id is None else tidy("id", study_id) or None,
    )
