"""What a release wrote opens whole. Each folder here was made by freeze.py with that release."""

import json
import re
import shutil
import tomllib
from dataclasses import asdict
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np
import pytest
from helpers import read_csv
from recorded import samples
from surface import command

import chestspot
from acquisition.devices.settings import device_settings
from acquisition.formats.by_content import open_recording
from apnea.detection.model_file import load_detector
from apnea.psg.vocabulary import load_vocabulary
from apnea.settings import Settings, load_settings
from apnea.typing.model_file import load_model
from bench.simulator.snorers import simulate_snorer, write_snorer
from chestspot.cli.recordings import as_earlier
from chestspot.desktop.review.window import ReviewWindow
from chestspot.live.remote import list_recorders
from chestspot.live.state import decode_state
from chestspot.report.night import night_document
from chestspot.report.page import html_bytes
from chestspot.results.night import NightFiles
from chestspot.results.recipe import load_recipe
from chestspot.review.exports import describe_review
from chestspot.review.loading import load_outcome
from chestspot.review.opening import open_results, recall

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))


def unpacked(release, folder):
    for part in ("inputs", "written"):
        shutil.copytree(release / part, folder, dirs_exist_ok=True)
    return folder


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request, tmp_path):
    return unpacked(request.param, tmp_path)


@pytest.fixture(
    params=[x for x in RELEASES if (x / "written/signed").exists()], ids=lambda x: x.name
)
def signed(request, tmp_path):
    """The folder of a signed study, of each release that could sign one."""
    return unpacked(request.param, tmp_path) / "signed"


def document(path):
    return json.loads(path.read_bytes())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_the_releases_stay_small():
    sizes = [path.stat().st_size for folder in RELEASES for path in folder.rglob("*.*")]
    assert 0 < sum(sizes) < 3e6 * len(RELEASES)


@pytest.mark.parametrize("name", ["plain.edf", "triggered.edf"])
def test_a_recording_has_all_its_samples(stored, name):
    theirs = edfio.read_edf(stored / name, False)
    ours, recording = samples(stored / name), open_recording(stored / name)
    assert [channel.name for channel in recording.channels] == list(theirs.labels)
    assert (recording.triggered, recording.warnings) == (name == "triggered.edf", ())
    for row, signal in zip(ours, theirs.signals, strict=True):
        kept = signal.data[signal.digital != -32768]  # the count that pads a record
        np.testing.assert_allclose(row[np.isfinite(row)], kept, atol=1e-5)
    assert not json.loads(command("repair", stored / name, "--json"))["changed"]


def test_results_open_in_review_with_their_edits_and_no_new_analysis(stored, qtbot):
    folder = stored / "results"
    before, reviewed = contents(folder), document(folder / "reviewed.json")
    qtbot.addWidget(window := ReviewWindow(open_results(folder)))
    outcome = window.review.outcome
    assert describe_review(outcome).items() >= reviewed.items()
    assert [(x.type, x.decision or "") for x in outcome.events] == [
        (row["type"], row["decision"]) for row in read_csv(folder / "reviewed.csv")
    ]
    assert window.review.automatic.rdi_per_h == document(folder / "summary.json")["rdi_per_h"]
    window.review.undo()
    window.store()
    window.release()
    assert f"{window.review.outcome.rdi_per_h}" in (folder / "report.html").read_text("utf-8")
    changed = {name for name, content in before.items() if contents(folder)[name] != content}
    assert changed <= {"edits.json", "reviewed.json", "reviewed.csv"}


@pytest.mark.filterwarnings("ignore:The earlier results")
def test_edits_rule_a_new_analysis(stored):
    chestspot.analyze(stored / "night.edf").save(stored / "results")
    decisions = {row["decision"] for row in read_csv(stored / "results/reviewed.csv")}
    assert decisions >= {"added", "moved", "retyped", "accepted"}


def test_settings_keep_every_value(stored):
    written = tomllib.loads((stored / "results/settings.toml").read_text("utf-8"))
    del written["format_version"]
    loaded = asdict(load_settings(stored / "results/settings.toml"))
    assert all(loaded[table].items() >= values.items() for table, values in written.items())
    device = device_settings(stored / "device.toml")
    assert (device.device, device.sound_range_v, device.bend) == ("ni:Dev1", 1, "ai2")
    assert list(load_vocabulary(stored / "words.toml").added.values()) == ["hypopnea"]


def test_a_cohort_goes_on_and_keeps_what_was_there(stored):
    night, before = stored / "cohort/nights/p1", document(stored / "cohort/cohort.json")
    old = contents(night)
    assert open_results(shutil.copytree(night, stored / "copy")).summary["rdi_per_h"] > 30
    after = json.loads(
        command("cohort", stored / "cohort.csv", "--out", night.parents[1], "--json")
    )
    assert (after["n"], after["n_failed"]) == (before["n"], 0)
    assert old in map(contents, (night, *night.glob("earlier-*")))


def test_a_typing_model_has_its_numbers_and_types_events(stored):
    path = stored / "typing-model.json"
    for channels, classifier in document(path)["classifiers"].items():
        assert load_model(path)[channels].weights.tolist() == classifier["weights"]
    result = chestspot.analyze(stored / "night.edf", typing_model=path)
    assert set(result.events["type_by_pca"]) >= {"obstructive", "hypopnea"}


def test_the_companion_models_class_a_snorer(stored):
    path = write_snorer(simulate_snorer(1, 300, apneas=True), stored / "x.edf", pressure=False)
    found = chestspot.post_apnea.predict(path, stored / "post-apnea-model.json").summary
    assert min(found["classes"]["snore"], found["apneas"]) > 0
    graded = chestspot.obstruction.predict(path, stored / "obstruction-model.json").summary
    assert sum(graded["severity"].values()) == graded["epochs"] > 0


def test_a_simulated_truth_is_a_scoring(stored):
    read = json.loads(command("scoring", stored / "simulated.truth.csv", "--json"))
    true = document(stored / "simulated.truth.json")["events"]
    assert [(x["onset_s"], x["type"]) for x in read["event_list"]] == [
        (x["onset_s"], x["type"]) for x in true
    ]


def test_a_window_leaves_a_triggered_recording_its_loud_minute(stored):
    chestspot.analyze(stored / "triggered.edf", window=(None, 9)).save(stored / "t")
    opened = open_results(stored / "t")
    page = html_bytes(
        night_document(*load_outcome(opened.folder), opened.signals, snore_bands=True)
    )
    assert re.search(r"Loud minutes examined\D+1", page.decode())


def test_lab_files_that_the_first_release_did_not_remember_are_asked_for(tmp_path, capsys):
    stored = unpacked(Path(__file__).with_name("17fc87f"), tmp_path)
    as_earlier(open_results(stored / "results"), NightFiles(stored / "night.edf"))
    assert "Give --psg" in capsys.readouterr().err


def test_a_signed_study_keeps_its_signature_details_and_figures(signed, qtbot):
    before, study = contents(signed), document(signed / "study.json")
    loaded = chestspot.load(signed)
    assert loaded.study["signed"]
    assert all(study[name] == text != "" for name, text in loaded.study.items() if name != "signed")
    assert loaded.reviewed.items() >= document(signed / "reviewed.json").items()
    assert loaded.reviewed["window_s"] == [10, 650]

    qtbot.addWidget(window := ReviewWindow(open_results(signed)))
    assert window.review.outcome.study.signed
    window.store()
    window.release()
    assert contents(signed).items() >= before.items()
    page = loaded.report(signed.parent / "again.html").read_text("utf-8")
    assert f"Signed by {study['reviewer']}" in page
    assert "Earlier method" in page


def test_a_released_signature_is_withdrawn_by_an_edit_to_its_file(signed):
    edits = document(signed / "edits.json")
    edits["edits"].pop()
    (signed / "edits.json").write_text(json.dumps(edits), "utf-8")
    assert not chestspot.load(signed).study["signed"]


def test_a_recipe_analyses_the_night_as_before_without_the_model_files(signed):
    for model in signed.parent.glob("*-model.json"):
        model.unlink()
    assert set(recall(open_results(signed)).flags()) == {
        *("--psg", "--spo2-file", "--from", "--vocabulary", "--typing-model", "--detector-model"),
        "--settings",  # its own detector keeps the threshold that it was used with
    }
    before = document(signed / "summary.json")
    again = ("analyze", signed.parent / "night.edf", "--out", signed, "--as-before")
    after = json.loads(command(*again, "--json"))
    for name in ("study_id", "window_s", "detector_model", "typing_model", "model_validation"):
        assert after[name] == before[name]
    assert after["oximetry"]["source"] == before["oximetry"]["source"]
    assert (after["psg"]["file"], after["reviewed"]["edits"]) == ("lab.csv", 2)


def test_the_former_default_threshold_is_not_taken_for_the_users(signed):
    night = signed.parent / "cohort/nights/p1"
    assert document(night / "summary.json")["settings"]["detection"]["min_confidence"] == 0.4
    recipe = load_recipe(night, document(night / "recipe.json")["recording"], night / "x.edf")
    assert recipe.options.settings == Settings()


def test_a_detector_model_has_its_numbers_and_finds_the_events(signed):
    path = signed.parent / "detector-model.json"
    model, stored = load_detector(path), document(path)
    assert model.chest.to_plain() == stored["dips"]
    assert model.oximeter.to_plain() == stored["oximeter"]
    assert model.errors.to_plain() == stored["errors"]
    night, lab, oximeter = (signed.parent / x for x in ("night.edf", "lab.csv", "oximeter.csv"))
    result = chestspot.analyze(night, psg=lab, spo2_file=oximeter, detector_model=path)
    assert result.summary["psg"]["f1"] > 0.8


def test_a_recorders_state_is_listed_whole(signed, monkeypatch):
    monkeypatch.setenv("CHESTSPOT_STATE", str(folder := signed.parent / "state"))
    [recorder] = list_recorders()
    stored, state = document(folder / "recorders/1/state.json"), recorder.state()
    assert (state.phase, state.study_id, state.file) == ("crashed", "S-17", Path(stored["file"]))
    assert (state.elapsed_s, state.heart_bpm) == (stored["elapsed_s"], stored["heart_bpm"])
    assert state.start == datetime.fromisoformat(stored["start"])
    running = decode_state((folder / "recorders/1/state.json").read_bytes())
    assert [asdict(sensor) for sensor in running.sensors] == stored["sensors"] != []
    assert stored.keys() - asdict(state).keys() == {"format_version"}


def test_stored_results_give_their_candidate_table_with_the_decisions(stored):
    table = chestspot.load(stored / "results").candidates
    reviewed = read_csv(stored / "results/reviewed.csv")
    assert table["onset_s"][table["counted"]].tolist() == [float(x["onset_s"]) for x in reviewed]
    assert set(table["decision"]) >= {"rejected", "added"}
