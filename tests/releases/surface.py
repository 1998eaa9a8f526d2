"""All that chestspot offers to a program, found by using it as a user does."""

import csv
import inspect
import io
import json
import re
import runpy
import sys
from contextlib import chdir, redirect_stdout, suppress
from pathlib import Path
from unittest import mock

import chestspot
from bench.simulator.snorers import write_obstruction_cohort, write_post_apnea_cohort

_BY_DATA = {"unusable_s", "unknown_labels", "other_labels", "stages_min", "expirations"}
"""Objects whose keys depend on the night."""
_INTERNAL = ("timeline.json", "night.json", "edits.json")
"""They must open, and no program reads their fields."""

USES = """
devices
record plain.edf --device sim --fast --duration 3s
record triggered.edf --device replay:loud.wav --fast --triggered
repair plain.edf
info night.edf
scoring lab.csv
analyze night.edf --psg lab.csv --settings settings.toml --vocabulary words.toml --out results
cohort cohort.csv --out cohort
train-typing typing.csv --out typing-model.json
bench breath-hold --device sim --holds 1 --out bench
snore-bands snorer-1.edf --out companions
post-apnea features apneic-1.edf --psg apneic-1.csv --offset 0 --out companions
post-apnea train post-apnea-study.csv --out post-apnea-model.json
post-apnea predict apneic-1.edf --model post-apnea-model.json --out companions
obstruction features snorer-1.edf --out companions
obstruction train obstruction-study.csv --out obstruction-model.json
obstruction predict snorer-1.edf --model obstruction-model.json --out companions
expiration features quiet.edf --out companions
expiration compare groups.csv --settings expiration.toml --out companions
train-detector detector.csv --out detector-model.json --jobs 1
analyze night.edf --psg lab.csv --spo2-file oximeter.csv --detector-model detector-model.json \
--typing-model typing-model.json --vocabulary words.toml --from 10s --id S-17 --pdf --out signed
""".strip().splitlines()
"""The commands that a new release is frozen with. An earlier release has its own."""


def command(*arguments):
    """What it prints. It runs in this process, which spares each command its imports."""
    argv = ["chestspot", *map(str, arguments)]
    with mock.patch.object(sys, "argv", argv), redirect_stdout(output := io.StringIO()):
        try:
            runpy.run_module("chestspot", run_name="__main__")
        except SystemExit as stop:
            if stop.code:
                raise
    return output.getvalue()


def commands(*words):
    """Each command with its arguments in order, and its flags."""
    text = command(*words, "--help")
    usage, listed = text.partition("\n\n")[0], text.partition("Commands:\n")[2]
    flags = re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.MULTILINE)
    found = {" ".join(("chestspot", *words)): {"arguments": usage.split("]", 1)[1].split()}}
    found[" ".join(("chestspot", *words))]["flags"] = flags
    for name in re.findall(r"^  ([a-z][\w-]*)", listed, re.MULTILINE):
        found |= commands(*words, name)
    return found


def python_names():
    """Each public name, with the name, kind and default of each argument."""
    from chestspot.companions.findings import Findings
    from chestspot.companions.training import Training

    def described(name, thing):
        if inspect.isfunction(thing):
            arguments = inspect.signature(thing).parameters.values()
            yield name, [[x.name, x.kind.name, repr(x.default)] for x in arguments]
            return
        yield name, []
        members = getattr(thing, "__all__", ())
        if inspect.isclass(thing):
            members = [*vars(thing), *getattr(thing, "__annotations__", ())]
        for member in members:
            if not member.startswith("_"):
                yield from described(f"{name}.{member}", getattr(thing, member, None))

    things = {name: getattr(chestspot, name) for name in chestspot.__all__}
    things |= {"Findings": Findings, "Training": Training}
    return dict(pair for name, thing in things.items() for pair in described(name, thing))


def uses_in(released_outputs):
    """The commands that a release was frozen with. Its other outputs are files."""
    return [name for name in released_outputs if " " in name or "." not in name]


def outputs(folder, uses):
    """Run the commands in a folder with a release's `inputs`. The fields of all that they give."""
    with chdir(folder):
        write_post_apnea_cohort(Path(), (1, 2), 900)
        for scoring in Path().glob("apneic-?.csv"):  # so that sounds during an apnea are a class
            scoring.write_bytes(scoring.read_bytes().replace(b"hypopnea", b"obstructive", 1))
        write_obstruction_cohort(Path(), (1, 2), 130)
        command("simulate", "quiet.edf", "--preset", "healthy", "--duration", "4min")
        given = set(Path().iterdir())
        found = {use: _fields(json.loads(command(*use.split(), "--json"))) for use in uses}
        command("simulate", "simulated.edf", "--preset", "severe", "--duration", "3min")
        Path("results/edits.json").write_bytes(Path("edits.json").read_bytes())
        command(*next(use for use in found if use.startswith("analyze")).split())
        for path in sorted(Path().rglob("*.*")):
            if path not in given and "earlier-1" not in path.parts and path.name not in _INTERNAL:
                found[re.sub(r"-\d{8}-\d{6}", "", path.as_posix())] = _file_fields(path)
    return found


def _file_fields(path):
    if path.suffix == ".json":
        return _fields(json.loads(path.read_bytes()))
    if path.suffix == ".csv":
        with path.open(encoding="utf-8-sig", newline="") as file:
            return next(csv.reader(file))
    return []


def _fields(value):
    """Such as "recording.channels.name"."""
    if isinstance(value, list):
        return sorted({field for item in value for field in _fields(item)})
    found = []
    with suppress(AttributeError):
        for key, inner in value.items():
            found += [key, *(f"{key}.{x}" for x in _fields(inner) if key not in _BY_DATA)]
    return found
