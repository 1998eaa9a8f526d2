"""Why a finding was called or rejected, in words."""

from collections.abc import Iterator

from apnea.psg.scoring import ScoredEvent
from apnea.spans import Timed
from chestspot.results.timeline.model import Finding
from chestspot.review.outcome import Outcome
from chestspot.style.clock import Clock
from chestspot.style.palette import EVENT_NAMES

_EXCLUSIONS = {
    "window": "it lies outside the time that counts",
    "outside": "it lies outside the time that the lab scored",
    "unusable": "it lies in unusable time",
    "not_asleep": "the hypnogram shows no sleep here",
}


def headline(chosen: Timed, clock: Clock) -> str:
    what = "Marked stretch"
    if isinstance(chosen, ScoredEvent):
        what = f"PSG: {EVENT_NAMES[chosen.type]}"
    elif isinstance(chosen, Finding):
        what = EVENT_NAMES[chosen.type] if chosen.counted else "Not an event"
    return f"{what}\n{clock.text(chosen.onset_s)}, {chosen.end_s - chosen.onset_s:.0f} s"


def explain(chosen: Timed, outcome: Outcome) -> str:
    if isinstance(chosen, Finding):
        return "\n".join([*_own(chosen, outcome), *_scored_here(chosen, outcome)])
    if not isinstance(chosen, ScoredEvent):
        return "Keys 1 to 5 add an event here.\nU marks it as unusable."
    lines = [] if chosen.duration_s else ["The PSG gives no duration."]
    if not (ours := [finding for finding in outcome.findings if _touch(finding, chosen)]):
        lines.append("chestspot saw no dip of breathing here.")
    for finding in ours:
        name = EVENT_NAMES[finding.type].lower() if finding.counted else "a rejected dip"
        lines += [f"chestspot has here: {name}.", *_own(finding, outcome)]
    return "\n".join(lines)


def _own(finding: Finding, outcome: Outcome) -> Iterator[str]:
    if finding.decision:
        yield f"{finding.decision.capitalize()} in review."
    if finding.counted and (why := outcome.exclusions.get(finding)):
        why = why if outcome.window.inside([finding]) else "window"
        yield f"Not in the RDI: {_EXCLUSIONS[why]}."
    if finding.confidence is None:
        return
    yield f"Confidence {finding.confidence:.2f}" + ": doubtful" * finding.doubtful
    for heading, sign in (("For an event", 1), ("Against", -1)):
        if told := [(text, x) for text, x in finding.arguments[::sign] if x * sign > 0]:
            yield f"\n{heading}"
            yield from (f"  {weight:+.1f}  {text}" for text, weight in told)
    yield "\nOf ordinary breathing"
    for name, share in (("Airflow, by sound", finding.airflow), ("Chest", finding.effort)):
        yield f"  {name}: {'unknown' if share is None else f'{share:.0%}'}"
    if finding.typings:
        yield f"  Efforts: {len(finding.efforts_s)}"
        yield "\nType by the rules: {}\nType by the PCA: {}".format(*finding.typings)


def _scored_here(finding: Finding, outcome: Outcome) -> Iterator[str]:
    lab = outcome.timeline.lab
    if lab and lab.events is not None and lab.first_s < finding.end_s < lab.last_s:
        names = [EVENT_NAMES[event.type] for event in lab.events if _touch(event, finding)]
        yield f"\nThe PSG has here: {', '.join(names) or 'no event'}."


def _touch(first: Timed, second: Timed) -> bool:
    return first.onset_s < second.end_s and second.onset_s < first.end_s
