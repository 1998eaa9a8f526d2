"""Each command, flag, Python name, JSON field and CSV column of a release is still there."""

import json
import re
import shutil
from pathlib import Path

import pytest
from surface import commands, outputs, python_names, uses_in

_RELEASES = sorted(Path(__file__).parent.glob("*/surface.json"))
pytestmark = pytest.mark.parametrize("path", _RELEASES, ids=lambda path: path.parent.name)


def released(path, part):
    return json.loads(path.read_bytes())[part].items()


def test_commands_keep_their_arguments_and_flags(path):
    def names(usage):
        return re.findall(r"\w+", " ".join(usage["arguments"]))

    now = commands()
    for name, then in released(path, "commands"):
        assert names(now[name]) == names(then), name
        assert set(now[name]["flags"]) >= set(then["flags"]), name


def test_python_names_keep_their_arguments_in_place(path):
    now = python_names()
    for name, then in released(path, "python"):
        by_place = [argument for argument in then if argument[1] != "KEYWORD_ONLY"]
        assert now[name][: len(by_place)] == by_place, name
        assert all(argument in now[name] for argument in then), name
        assert all(x in then or "_empty" not in x[2] for x in now[name]), name


def test_outputs_keep_their_fields_and_their_columns_in_place(path, tmp_path):
    study = shutil.copytree(path.parent / "inputs", tmp_path / "study")
    now = outputs(study, uses_in(dict(released(path, "outputs"))))
    for name, then in released(path, "outputs"):
        assert set(then) - set(now[name]) == set(), name
        if name.endswith("candidates.csv"):  # its features are found by their names
            then = then[: then.index("effort") + 1]
        if name.endswith(".csv") and " " not in name:
            assert now[name][: len(then)] == then, name
