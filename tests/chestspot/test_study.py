"""A folder keeps its study's details, its sign-off and its options, and follows its review."""

import json
import shutil
from dataclasses import replace
from importlib import resources

import edfio
import pytest
from helpers import RATE, act, event, read_csv, sign, write_edf

import chestspot
from apnea.settings import Settings
from apnea.spans import Span
from chestspot.cli.recordings import analyze
from chestspot.cli.review import _open
from chestspot.results.night import NightFiles
from chestspot.results.recipe import first_release_recipe
from chestspot.results.warnings import range_warnings
from chestspot.review.edits import Edit, edits_bytes
from chestspot.review.folder import is_stored
from chestspot.review.interim import last_paper
from chestspot.review.loading import load_outcome
from chestspot.review.outcome import apply_edits
from chestspot.review.session import Review
from chestspot.style import wording

PATIENT = {"patient_name": "Zoë <b>Müller</b>", "reviewer": "Dr. A", "notes": "one\ntwo"}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    events = [event("central", 150), event("obstructive", 300), event("central", 450)]
    sound, bend = act(*events, duration_s=720)
    path = write_edf(
        tmp_path_factory.mktemp("study") / "night.edf",
        [("Sound", RATE, sound), ("Bend", 50, bend[::80]), ("SpO2", 1, 96 + 0 * bend[::RATE])],
        patient=edfio.Patient(name="Secret_Name"),
        recording=edfio.Recording(hospital_administration_code="S-17"),
    )
    return path, chestspot.analyze(path)


@pytest.fixture
def review(result, tmp_path):
    result[1].save(tmp_path)
    return Review(load_outcome(tmp_path)[1].timeline, tmp_path)


def study(review):
    return load_outcome(review.folder)[1].study


def write_edits(review, edits):
    (review.folder / "edits.json").write_bytes(edits_bytes(review.timeline.identity, edits))


def test_the_id_is_the_headers_until_one_is_given_and_no_name_is_copied(result, review):
    assert result[1].summary["study_id"] == "S-17"
    assert not any(b"Secret" in path.read_bytes() for path in review.folder.iterdir())
    review.describe(PATIENT)
    chestspot.analyze(result[0], sound="none", study_id=" 007 ").save(review.folder)
    chestspot.analyze(result[0], sound="none").save(review.folder)
    assert chestspot.load(review.folder).summary["study_id"] == "007"
    assert chestspot.load(review.folder).study.items() > (PATIENT | {"id": "007"}).items()


def test_a_sign_off_needs_a_reviewer_and_outlasts_the_same_analysis(result, review):
    with pytest.raises(chestspot.ChestspotError, match="reviewer"):
        sign(review, {})
    sign(review, PATIENT)
    result[1].save(review.folder)
    assert study(review).status.startswith("Signed by Dr. A on 20")
    assert chestspot.load(review.folder).reviewed["sign_off"]["by"] == "Dr. A"


@pytest.mark.parametrize("change", ["edited", "details", "analysed anew"])
def test_any_change_withdraws_a_sign_off_for_good(result, review, change):
    sign(review, PATIENT)
    if change == "edited":
        review.edit("reject", review.outcome.events[0])
        review.undo()
    elif change == "details":
        review.describe({"interpretation": "Other"})
        review.describe({"interpretation": ""})
    else:
        with pytest.warns(UserWarning, match="withdrawn"):
            chestspot.analyze(result[0], sound="none").save(review.folder)
        with pytest.raises(chestspot.ChestspotError, match="analysed anew"):
            sign(review, {})
    assert study(review).withdrawn
    assert change in study(review).status


def test_a_change_behind_its_back_withdraws_it_too(review):
    sign(review, PATIENT)
    write_edits(review, [Edit("unusable", 10, 50)])
    assert study(review).withdrawn


@pytest.mark.parametrize("content", ['{"format_version": 1, "rec', "[]", '{"format_version": 3}'])
def test_an_unreadable_study_file_is_named_and_left_alone(result, review, content):
    (path := review.folder / "study.json").write_text(content, "utf-8")
    with pytest.warns(UserWarning, match=r"study\.json"):
        result[1].save(review.folder)
    assert path.read_text("utf-8") == content


def test_another_recording_does_not_get_the_patient(review):
    review.describe(PATIENT)
    other = chestspot.analyze_signals(bend=act(duration_s=30)[1][::80], bend_rate_hz=50)
    with pytest.warns(UserWarning, match="another recording"):
        earlier = other.save(review.folder)
    assert not study(review).patient_name
    assert (earlier / "study.json").exists()


def test_each_edit_reaches_the_exports_and_takes_the_reports_away_at_once(review):
    folder = review.folder
    for name in ("report.html", "report.pdf"):
        (folder / name).write_bytes(b"No edits")
    review.edit("reject", review.outcome.events[0])
    review.edit("add", Span(600, 620), "mixed")
    review.edit("move", Span(600, 625), "mixed", was=Span(600, 620))
    review.edit("unusable", Span(10, 20))
    told = "4 edits: 1 rejected, 1 added, 1 moved, 1 marked as unusable"
    assert wording.edits(review.outcome.tally) == told
    assert told in (folder / "report.html").read_text("utf-8")
    assert not (folder / "report.pdf").exists()
    assert [path.parent.name for path in folder.glob("*/report.pdf")] == ["earlier-1"]
    assert not is_stored(review.outcome, folder)
    notes = edfio.read_edf((folder / "reviewed.edf").read_bytes()).annotations
    assert [x.text for x in notes] == ["Obstructive apnea", "Central apnea", "Mixed apnea"]
    assert [x.onset for x in notes] == [
        float(x["onset_s"]) for x in read_csv(folder / "reviewed.csv")
    ]


def test_a_short_event_is_refused_and_one_from_an_earlier_review_is_named(review):
    first = review.outcome.events[0]
    for action, was in (("add", None), ("move", first)):
        with pytest.raises(chestspot.ChestspotError, match="at least 10 s"):
            review.edit(action, Span(first.onset_s, first.onset_s + 3), "central", was)
    assert not review.edits
    write_edits(review, [Edit("add", 600, 603, "central")])
    assert "under 10 s" in chestspot.load(review.folder).reviewed["warnings"][0]


def test_analyze_gives_the_reviewed_index_and_a_pdf(result, review, capsys):
    review.edit("reject", review.outcome.events[0])
    analyze([result[0]], out=review.folder, pdf=True, as_json=True)
    printed = json.loads(capsys.readouterr().out)
    assert [round(x["rdi_per_h"]) for x in (printed, printed["reviewed"])] == [15, 10]
    assert (review.folder / "report.pdf").read_bytes().startswith(b"%PDF")


def test_a_pdf_comes_back_after_a_broken_off_review_and_a_new_analysis(result, review):
    (pdf := review.folder / "report.pdf").write_bytes(b"/MediaBox [ 0 0 612 792 ]")
    for finding in review.outcome.events[:2]:
        review.edit("reject", finding)
    assert (pdf.exists(), last_paper(review.folder)) == (False, "letter")
    _open(NightFiles(result[0], sound="none"), review.folder)
    assert (pdf.exists(), last_paper(review.folder)) == (True, "letter")
    assert _open(NightFiles(pdf), None).folder == review.folder


def test_a_folder_remembers_its_options_and_says_when_they_are_dropped(
    result, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr("chestspot.report.publishing.reporter", lambda *_: None)
    (settings := tmp_path / "lab.toml").write_text("[detection]\nmin_confidence = 0.3", "utf-8")
    model = shutil.copy(resources.files("apnea.detection") / "model.json", tmp_path / "ours.json")
    (psg := tmp_path / "psg.csv").write_text("onset_s,duration_s,type\n150,24,Pause", "utf-8")
    given = {"settings": settings, "detector_model": model, "spo2": "SpO2", "sound": "none"}
    analyze([result[0]], first="30s", vocabulary="Pause=central", out=tmp_path / "out", **given)
    before = chestspot.load(tmp_path / "out").summary
    settings.unlink()
    model.unlink()
    after = _open(NightFiles(result[0], psg=psg), tmp_path / "out").summary
    same = ("settings", "detector_model", "oximetry", "window_s", "recording", "rdi_per_h")
    assert {name: after[name] for name in same} == {name: before[name] for name in same}
    analyze([result[0]], last="11min", as_before=True, out=tmp_path / "out")
    again = chestspot.load(tmp_path / "out").summary
    assert (again["window_s"], again["psg"]["events"]["central"]) == ([30, 660], 1)
    capsys.readouterr()
    analyze([result[0]], sound="none", out=tmp_path / "out")
    warned = capsys.readouterr().err
    assert all(x in warned for x in ("--from 30s", "--detector-model ours.json", "--as-before"))


def test_the_first_releases_defaults_are_not_taken_for_the_users(tmp_path):
    written = "[detection]\ncandidate_ventilation = 0.87\nmin_confidence = 0.3"
    (tmp_path / "settings.toml").write_text(written, "utf-8")
    detection = first_release_recipe(tmp_path, None).options.settings.detection
    assert detection == replace(Settings().detection, min_confidence=0.3)


def test_the_warning_on_doubtful_events_follows_the_edits(result, review):
    sure = review.outcome.events[0]
    doubtful = replace(sure, onset_s=600, end_s=620, probability=0.41, counted_by="model")
    rows = review.timeline.candidates.with_rows([sure, doubtful, *review.outcome.events[1:2]])
    timeline = replace(review.timeline, candidates=rows)
    before = apply_edits(timeline)
    said = ["Other", *result[1].summary["warnings"][:1], *range_warnings(before.score)]
    assert len(said) == 3
    assert before.standing(said) == said
    assert before.after(Edit("accept", 600, 620, "central")).standing(said) == said[:2]


def test_the_warning_on_little_signal_follows_the_edits(result, review):
    def on_time(outcome):
        return [
            x for x in outcome.standing(result[1].summary["warnings"]) if "of valid signal" in x
        ]

    [automatic] = on_time(review.outcome)
    [fewer] = on_time(review.outcome.after(Edit("unusable", 0, 30)))
    [none] = on_time(review.outcome.after(Edit("window", 0, 300)))
    assert automatic != fewer
    assert (fewer[:5], none[:7]) == ("Only ", "No RDI:")


def test_the_terminal_leads_with_the_reviewed_figures_as_the_report_does(result, review, capsys):
    review.edit("reject", review.outcome.events[0])
    analyze([result[0]], out=review.folder, no_report=True)
    reviewed, automatic = capsys.readouterr().out.split("The automatic analysis")
    assert reviewed.splitlines()[0].endswith(", after review")
    for text, outcome in ((reviewed, review.outcome), (automatic, review.automatic)):
        assert f"Apnea index {outcome.rdi_per_h} per hour" in " ".join(text.split())
