import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack

import psutil
import pytest
from helpers import read_csv, run

import chestspot
from bench.simulator.files import write_night
from bench.simulator.night import simulate_night
from chestspot.cohort.table import read_cohort
from chestspot.cohort.workers import CRASHED, Failure, run_here


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nights")
    for seed in range(3):
        write_night(
            simulate_night(preset="severe", duration_s=1800, seed=seed), folder / f"{seed}.edf"
        )
    rows = [f"n{seed},{seed}.edf,{seed}.truth.csv\n" for seed in range(3)]
    (folder / "t.csv").write_text("id,recording,psg\n" + "".join(rows), "utf-8")
    return folder


def statuses(done):
    lines = (line.split()[1:3] for line in done.stderr.splitlines() if line.startswith("["))
    return {name.rstrip(":"): status.rstrip(".") for name, status in lines}


def test_a_bad_night_stops_nothing_and_a_second_run_redoes_only_what_changed(nights, tmp_path):
    folder = shutil.copytree(nights, tmp_path / "study")
    with (folder / "t.csv").open("a", encoding="utf-8") as table:
        table.write("bad,t.csv,0.truth.csv\n")
    command = ("cohort", "study/t.csv", "--out", "o", "--jobs", 2, "--json")
    first = run(*command, cwd=tmp_path)
    summary = json.loads(first.stdout)
    assert summary == json.loads((tmp_path / "o/cohort.json").read_bytes())
    assert (summary["n"], summary["n_failed"], summary["failures"][0]["id"]) == (3, 1, "bad")
    assert summary["events"]["f1"] > 0.9
    assert (tmp_path / "o/scatter.png").read_bytes().startswith(b"\x89PNG")

    scoring = folder / "1.truth.csv"
    scoring.write_bytes(b"".join(scoring.read_bytes().splitlines(keepends=True)[:-1]))
    (folder / "2.edf").touch()
    expected = {"n0": "reused", "n1": "analysed", "n2": "reused", "bad": "failed"}
    assert statuses(run(*command, cwd=tmp_path)) == expected

    (tmp_path / "s.toml").write_text("[detection]\nmin_confidence = 0.4\n", "utf-8")
    assert "reused" not in statuses(run(*command, "--settings", "s.toml", cwd=tmp_path)).values()


def test_ready_indices_as_a_german_spreadsheet_saves_them(tmp_path):
    text = (
        "Studie\nID;RDI;PSG RDI\n=Müller;3,5;4\nb;12;15,5\nc;33;29\nd;61;70\ne;;8\nMittelwert;1;2\n"
    )
    (tmp_path / "t.csv").write_bytes(text.encode("cp1252"))
    done = run("cohort", "t.csv", "--out", "o", cwd=tmp_path)
    assert "4 compared, 1 failed" in done.stdout
    assert "is read as cp1252" in done.stderr
    summary = json.loads((tmp_path / "o/cohort.json").read_bytes())
    assert summary["bias_per_h"] == -2.25
    assert (summary["cutoffs"]["15"]["false_negatives"], summary["classes"]["moderate"]["n"]) == (
        1,
        2,
    )
    assert read_csv(tmp_path / "o/nights.csv")[0]["id"] == "'=Müller"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,rdi\na,1\n", "no header with"),
        ("id,rdi,psg_rdi\na,1,2\na,3,4\n", "used twice"),
        ("id,rdi,psg_rdi\na,1,5,2\n", "more cells"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(tmp_path, text, cause):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    with pytest.raises(chestspot.ChestspotError, match=cause):
        read_cohort(tmp_path / "t.csv")


def crash_on_two(number):
    if number == 2:
        os._exit(9)
    return -number


def test_a_process_that_dies_costs_one_night():
    assert dict(run_here(crash_on_two, range(5), 2)) == {
        0: 0,
        1: -1,
        2: Failure(CRASHED),
        3: -3,
        4: -4,
    }


def test_a_cluster_finishes_although_a_worker_is_killed(nights, tmp_path):
    rows = [f"n{n},{nights}/{n % 3}.edf,{nights}/{n % 3}.truth.csv\n" for n in range(12)]
    (tmp_path / "t.csv").write_text("id,recording,psg\n" + "".join(rows), "utf-8")
    with ExitStack() as stack:

        def start(*arguments, **pipes):
            pipes = pipes or {"stderr": subprocess.DEVNULL}
            command = [sys.executable, "-m", *arguments]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, **pipes))
            stack.callback(process.kill)
            return process

        shared = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")
        shared += ("--scheduler-file", "s.json")
        start("dask", "scheduler", "--port", "0", *shared)
        workers = [start("dask", "worker", "--nthreads", "1", "--no-nanny", *shared) for _ in "ab"]
        address = wait_for(lambda: json.loads((tmp_path / "s.json").read_bytes())["address"])
        with pytest.importorskip("distributed").Client(address) as client:
            client.wait_for_workers(2, timeout=60)
        command = ("chestspot", "cohort", "t.csv", "--out", "o", "--scheduler", address, "--json")
        cohort = start(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8")
        assert cohort.stderr.readline().startswith("[1/12]"), cohort.communicate()
        psutil.Process(workers[0].pid).kill()
        summary = json.loads(cohort.communicate(timeout=120)[0])
    assert (summary["n"], summary["n_failed"]) == (12, 0)
    indices = [row["rdi"] for row in read_csv(tmp_path / "o/nights.csv")]
    assert indices == indices[:3] * 4


def wait_for(attempt):
    for _ in range(600):
        try:
            return attempt()
        except (OSError, ValueError):
            time.sleep(0.1)
    return attempt()


def test_a_trained_model_learns_the_labs_own_types(nights, tmp_path):
    """This lab calls central what we call obstructive, and the reverse."""
    folder = shutil.copytree(nights, tmp_path / "study")
    for scoring in folder.glob("*.truth.csv"):
        text = scoring.read_text("utf-8").replace("central", "OA").replace("obstructive", "CA")
        scoring.write_text(text, "utf-8")
    report = json.loads(
        run("train-typing", "t.csv", "--out", "m.json", "--json", cwd=folder).stdout
    )
    assert report["subjects"] == 3
    assert report["accuracy_of_pca"] > 0.65 > report["accuracy_with_shipped_model"]
    result = chestspot.analyze(folder / "0.edf", typing_model=folder / "m.json")
    result.save(tmp_path)
    events = read_csv(tmp_path / "events.csv")
    assert {e["type_by_pca"] for e in events if e["type_by_rules"] == "obstructive"} >= {"central"}
    assert "not overwritten" in run("train-typing", "t.csv", "--out", "m.json", cwd=folder).stderr
    (folder / "m.json").write_text('{"format_version": 1, "classifiers": 3}', "utf-8")
    with pytest.raises(chestspot.ChestspotError, match="no typing model"):
        chestspot.analyze(folder / "0.edf", typing_model=folder / "m.json")
