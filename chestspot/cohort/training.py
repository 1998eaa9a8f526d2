"""Train the typing on a cohort's scored nights, and report how it does on held-out ones."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from acquisition.errors import ChestspotError
from apnea.events import EVENT_TYPES
from apnea.refitting.typing_model import (
    Example,
    HeldOut,
    check_enough,
    examples_of,
    fit_model,
    leave_one_out,
)
from apnea.typing.model_file import model_to_json
from apnea.typing.rules import TYPES
from chestspot.cohort.runner import Progress, run_jobs
from chestspot.cohort.scoring_job import NightJob
from chestspot.cohort.table import Entry
from chestspot.cohort.workers import Failure
from chestspot.results.encoding import rounded
from chestspot.results.night import Options, analyze_night


def collect_examples(job: NightJob) -> list[Example]:
    if job.entry.problem or not (job.entry.recording and job.entry.psg):
        raise ChestspotError(job.entry.problem or "Training needs its recording and its psg.")
    night = analyze_night(job.files, job.options)
    assert night.comparison
    if night.comparison.alignment.offset_s is None:
        raise ChestspotError(
            "Too few events line up to find its clock error, so its types could go to the wrong "
            "events. If the error is known, give it in a column named offset."
        )
    return examples_of(night.analysis, night.comparison.all_scored, job.entry.subject)


def train(
    entries: list[Entry], options: Options, where: int | str, progress: Progress
) -> tuple[str, dict[str, Any]]:
    """The model file's text, and the report."""
    found: dict[str, list[Example] | Failure] = {}
    for job, done in run_jobs(collect_examples, [NightJob(e, options) for e in entries], where):
        found[job.entry.id] = done
        said = f"failed. {done.message}" if isinstance(done, Failure) else "analysed"
        progress(job.entry, said, len(found))
    outcomes = [(entry.id, found[entry.id]) for entry in entries]
    nights = [done for _, done in outcomes if not isinstance(done, Failure)]
    examples = [example for night in nights for example in night]
    check_enough(examples)
    model = fit_model(examples)
    validation = _validation(list(leave_one_out(examples, options.settings)))
    failures = [{"id": key, "error": x.message} for key, x in outcomes if isinstance(x, Failure)]
    warnings = [f"{len(failures)} of {len(entries)} nights failed."] * bool(failures)
    if unseen := [k for k in TYPES if not any(k in fitted.types for fitted in model.values())]:
        warnings.append(f"Too few events to learn, so left to the rules: {', '.join(unseen)}.")
    if validation["accuracy"] < validation["accuracy_with_shipped_model"]:
        warnings.append("On held-out nights, this model types worse than the shipped one.")
    report = {
        "format_version": 1,
        "n": len(nights),
        **validation,
        "failures": failures,
        "warnings": warnings,
    }
    fitted_on = f"{validation['events']} events of {len(nights)} scored nights"
    return model_to_json(model, fitted_on=fitted_on, validation=validation), report


def _validation(tests: list[HeldOut]) -> dict[str, Any]:
    def share(hits: Iterable[bool]) -> float | None:
        counted = list(hits)
        return rounded(sum(counted) / len(counted), 4) if counted else None

    confusion = Counter((test.example.type, test.reported) for test in tests)
    recall = {k: share(t.reported == k for t in tests if t.example.type == k) for k in TYPES}
    known = [value for value in recall.values() if value is not None]
    return {
        "subjects": len({test.example.subject for test in tests}),
        "events": len(tests),
        "accuracy": share(test.reported == test.example.type for test in tests),
        "balanced_accuracy": rounded(sum(known) / len(known), 4),
        "accuracy_of_pca": share(test.by_pca == test.example.type for test in tests),
        "accuracy_with_shipped_model": share(t.with_shipped_model == t.example.type for t in tests),
        "recall": recall,
        "confusion": {
            kind: {ours: confusion[kind, ours] for ours in EVENT_TYPES} for kind in TYPES
        },
    }
