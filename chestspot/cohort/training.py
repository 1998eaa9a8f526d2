"""Gather what a model is fitted on from the scored nights of a cohort."""

from collections import Counter
from collections.abc import Callable

from acquisition.errors import ChestspotError
from apnea.psg.comparison import Comparison
from chestspot.cohort.runner import Progress, run_jobs
from chestspot.cohort.scoring_job import NightJob
from chestspot.cohort.table import Entry
from chestspot.cohort.workers import Done, Failure
from chestspot.documents.cohort import FailedNight
from chestspot.results.night import Night, Options, analyze_night

_TOO_FEW_TO_ALIGN = 5


def aligned_night(job: NightJob) -> tuple[Night, Comparison]:
    """A night with next to no events needs no exact clock, since hardly a candidate matches."""
    if job.entry.problem or not (job.entry.recording and job.entry.psg):
        raise ChestspotError(job.entry.problem or "Training needs its recording and its psg.")
    night = analyze_night(job.files, job.options)
    lab = night.comparison
    assert lab
    if not lab.alignment.scoring.has_events:
        raise ChestspotError(
            "The scoring holds no respiratory event that is understood. Check it with `chestspot "
            "scoring`."
        )
    many = len(lab.all_scored) > _TOO_FEW_TO_ALIGN * night.recording.duration_s / 3600
    if lab.alignment.offset_s is None and many:
        raise ChestspotError(
            "Too few events line up to find its clock error, so its scoring could go to the wrong "
            "events. If the error is known, give it in a column named offset."
        )
    return night, lab


def collect(
    function: Callable[[NightJob], tuple[Done, str | None]],
    entries: list[Entry],
    options: Options,
    where: int | str,
    progress: Progress,
) -> tuple[list[Done], list[FailedNight], list[str], list[str]]:
    """What each night gives, in the table's order; the failures; warnings; and the origins.

    `function` also returns the night's origin, if it is simulated or dubbed.
    """
    found: dict[str, tuple[Done, str | None] | Failure] = {}
    for job, done in run_jobs(function, [NightJob(e, options) for e in entries], where):
        found[job.entry.id] = done
        said = f"failed. {done.message}" if isinstance(done, Failure) else "analysed"
        progress(job.entry, said, len(found))
    outcomes = [(entry.id, found[entry.id]) for entry in entries]
    failures = [
        FailedNight(id=key, error=x.message) for key, x in outcomes if isinstance(x, Failure)
    ]
    warnings = [f"{len(failures)} of {len(entries)} nights failed."] * bool(failures)
    nights = [x for _, x in outcomes if not isinstance(x, Failure)]
    warnings += [
        f"{origin.upper()}: {count} of {len(nights)} nights. Figures from them say nothing of this "
        "sensor on patients. Fit on recorded nights before you use the model."
        for origin, count in Counter(origin for _, origin in nights).items()
        if origin
    ]
    origins = sorted({origin for _, origin in nights if origin})
    return [taken for taken, _ in nights], failures, warnings, origins
