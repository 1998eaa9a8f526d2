"""One patient a folder, and one meaning a signature."""

import hashlib
import json
import shutil

import numpy as np
import pytest
import soundfile
from helpers import RATE, sign
from two_patients import SILENCE_S, samples, text_of, whose_night, write_night
from typer.testing import CliRunner

import chestspot
from acquisition.recording import Marker
from apnea.spans import Span
from chestspot.cli.app import app
from chestspot.cohort import store
from chestspot.cohort.scoring_job import Finished, Scored
from chestspot.cohort.table import Entry
from chestspot.desktop.review.window import ReviewWindow
from chestspot.report.publishing import reporter
from chestspot.results.excerpt import Signals
from chestspot.results.night import NightFiles, analyze_night, load_options
from chestspot.results.result import NightResult
from chestspot.review.opening import open_results
from chestspot.review.session import Review

ANNA = {"patient_name": "Anna", "reviewer": "Dr. Ito"}
EVENT = Span(SILENCE_S + 10, SILENCE_S + 25)


def analyze(*flags, sound=1):
    line = ["analyze", "night.wav", "--sound", str(sound), "--bend", "2", "--out", "out", *flags]
    return CliRunner().invoke(app, line, catch_exceptions=False).stderr


def review_of(folder):
    return Review(open_results(folder).timeline, folder)


def files_in(folder):
    return {x.relative_to(folder): x.read_bytes() for x in folder.rglob("*") if x.is_file()}


def page(folder):
    return text_of((folder / "report.html").read_bytes())


def scoring(folder, kind):
    path = folder.parent / "lab.csv"
    path.write_text(f"onset_s,duration_s,type\n{SILENCE_S + 40},24,{kind}\n", "utf-8")
    return "--psg", str(path), "--offset", "0"


@pytest.fixture
def night(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_night(tmp_path / "night.wav", "Anna")


@pytest.fixture
def folder(night):
    analyze("--no-report")
    return night.parent / "out"


@pytest.fixture
def window(folder, qtbot):
    qtbot.addWidget(window := ReviewWindow(open_results(folder)))
    yield window
    window.release()


def as_first_releases_named_it(folder, night):
    earlier = hashlib.sha256(b"None" + night.read_bytes()[2**16 :][: 2**20]).hexdigest()
    today = json.loads((folder / "timeline.json").read_bytes())["identity"]
    for path in folder.glob("*.json"):
        path.write_bytes(path.read_bytes().replace(today.encode(), earlier.encode()))


@pytest.mark.parametrize("sound", [1, "none"])
@pytest.mark.parametrize("earlier_release", [False, True])
def test_a_night_keeps_its_review_as_it_grows_and_another_never_gets_it(
    night, sound, earlier_release
):
    folder = night.parent / "out"
    write_night(night, "Anna", until_s=SILENCE_S + 90)
    analyze("--no-report", sound=sound)
    (review := review_of(folder)).edit("add", EVENT, "central")
    review.describe(ANNA)
    if earlier_release:
        as_first_releases_named_it(folder, night)
    shutil.copytree(folder, untouched := folder.with_name("untouched"))

    write_night(night, "Anna")
    assert review_of(folder).edits == review.edits
    analyze("--no-report", sound=sound)
    loaded = chestspot.load(folder)
    assert (loaded.study["patient_name"], loaded.reviewed["edits"]) == ("Anna", 1)

    shutil.rmtree(folder)
    untouched.rename(folder)
    write_night(night, "Bert")
    with pytest.raises(chestspot.ChestspotError, match="is not the recording"):
        open_results(folder)
    assert "of another recording" in analyze(sound=sound)
    assert "Anna" not in page(folder)
    assert not (folder / "edits.json").exists()
    assert any(b"Anna" in path.read_bytes() for path in folder.glob("earlier-*/study.json"))


def test_another_patient_with_an_id_replaces_no_study_and_gets_no_signed_pdf(folder, night):
    sign(review_of(folder), ANNA)
    (study := folder / "study.json").write_bytes(damaged := study.read_bytes()[:-9])
    write_night(night, "Bert")
    analyze("--id", "B-1", "--no-report")
    assert chestspot.load(folder).study["id"] == "B-1"
    [pdf] = folder.rglob("report-1.pdf")
    assert (pdf.parents[1] / "study.json").read_bytes() == damaged
    assert not (folder / "signed").exists()


def test_the_other_bed_in_one_file_is_another_night(tmp_path):
    soundfile.write(path := tmp_path / "beds.wav", np.c_[samples("Anna"), samples("Bert")], RATE)
    chestspot.analyze(path, 1, 2).save(tmp_path / "both")
    chestspot.analyze(path, "none", 2).save(tmp_path / "one")
    for name in ("both", "one"):
        review_of(tmp_path / name).describe(ANNA)
    with pytest.warns(UserWarning, match="another recording"):
        chestspot.analyze(path, 3, 4).save(tmp_path / "both")
    assert not chestspot.load(tmp_path / "both").study["patient_name"]
    with pytest.warns(UserWarning, match="both channels are of one patient"):
        chestspot.analyze(path, "none", 4).save(tmp_path / "one")


def test_a_loaded_report_follows_its_folder(folder):
    sign(review_of(folder), ANNA | {"id": "WRONG"})
    loaded = chestspot.load(folder)
    analyze("--id", "RIGHT", "--no-report")
    text = text_of(loaded.report("x.html").read_bytes())
    assert ("RIGHT" in text, "WRONG" in text, "Signed by" in text) == (True, False, False)


def test_a_signature_holds_for_the_samples_that_were_analysed_and_no_others(night):
    folder = night.parent / "out"

    def publish():
        review_of(folder).publish(reporter(open_results(folder).signals))
        return "Signed by" in page(folder)

    write_night(night, "Anna", until_s=200)
    analyze("--no-report")
    sign(review_of(folder), ANNA)
    write_night(night, "Anna", until_s=150)
    with pytest.raises(chestspot.ChestspotError, match="Copy all of it again"):
        publish()
    write_night(night, "Anna")
    assert publish()
    soundfile.write(night, np.r_[samples("Anna")[:10], [[0.5, 0]], samples("Anna")[11:]], RATE)
    assert not publish()


def test_a_cohort_sets_the_review_of_a_replaced_night_aside(folder, night):
    review_of(folder).describe(ANNA)
    entry, said = Entry(id="p1", subject="p1", recording=night), []
    for patient in ("Anna", "Bert"):
        files = NightFiles(write_night(night, patient), sound=1, bend=2)
        finished = Finished(
            Scored(1, 1), {}, NightResult(analyze_night(files, load_options())).files()
        )
        said += store.save(entry, finished, folder, "")
        assert bool(said) == (patient == "Bert")
        assert chestspot.load(folder).study["patient_name"] == ("" if said else "Anna")


def test_a_file_that_is_replaced_while_it_is_read_gives_no_result(night):
    def replace(share):
        if share == 1:
            write_night(night, "Bert")

    with pytest.raises(chestspot.ChestspotError, match="replaced while it was read"):
        chestspot.analyze(night, 1, 2, progress=replace)


def test_results_in_python_keep_to_their_night(folder, night):
    loaded, anna = chestspot.load(folder), chestspot.analyze(night, 1, 2)
    write_night(night, "Bert")
    analyze("--no-report")
    review_of(folder).describe({"patient_name": "Bert"})
    for use in (lambda: loaded.events, lambda: loaded.save("copy"), lambda: loaded.report("x.pdf")):
        with pytest.raises(chestspot.ChestspotError, match="another recording"):
            use()
    with pytest.raises(chestspot.ChestspotError, match="is not the recording"):
        anna.report("x.html")
    with pytest.warns(UserWarning, match="another recording"):
        anna.save(folder)
    assert not chestspot.load(folder).study["patient_name"]


def test_the_form_shows_a_new_id_before_it_signs(window, folder):
    window.commands["study"].trigger()
    form = window.form
    form.lines["reviewer"].setText("Dr. Ito")
    analyze("--id", "RIGHT", "--no-report")
    form.buttons["sign"].click()
    assert "changed outside this window" in form.problem.text()
    assert (form.lines["id"].text(), form.lines["reviewer"].text()) == ("RIGHT", "Dr. Ito")
    assert not chestspot.load(folder).study["signed"]
    form.buttons["sign"].click()
    assert chestspot.load(folder).study.items() >= {"id": "RIGHT", "signed": True}.items()
    assert "RIGHT" in text_of((folder / "signed/report-1.pdf").read_bytes())


@pytest.mark.parametrize("change", ["another patient", "other options", "moved"])
def test_a_window_writes_nothing_into_a_folder_that_is_no_longer_its_own(
    window, folder, night, change
):
    window.review.describe(ANNA)
    if change == "moved":
        folder.rename("elsewhere")
    else:
        write_night(night, "Bert" if change == "another patient" else "Anna")
        analyze("--id", "B-1", *["--snore-bands"] * (change == "other options"))
    before = files_in(night.parent)
    window.choose(EVENT)
    for command in ("central", "report", "pdf", "study"):
        window.error = None
        window.commands[command].trigger()
        assert window.error
    for write in (window.store, lambda: sign(window.review, ANNA)):
        with pytest.raises(chestspot.ChestspotError, match=r"analysed anew|moved"):
            write()
    assert files_in(night.parent) == before
    assert folder.exists() == (change != "moved")


@pytest.mark.parametrize("change", ["types", "snore bands", "name", "summary", "markers"])
def test_a_signature_covers_all_that_the_report_shows_and_its_pdf_stays(folder, night, change):
    analyze(*scoring(folder, "central"), "--no-report")
    sign(review_of(folder), ANNA)
    signed = (folder / "report.pdf").read_bytes()
    assert "Signed by Dr. Ito" in text_of(signed)
    analyze(*scoring(folder, "central"), "--pdf")
    assert (folder / "report.pdf").read_bytes() == signed

    if change == "types":
        analyze(*scoring(folder, "mixed"))
    elif change == "snore bands":
        analyze(*scoring(folder, "central"), "--snore-bands")
    elif change == "name":
        renamed = night.rename("other.wav")
        with pytest.warns(UserWarning, match="withdrawn"):
            chestspot.analyze(renamed, 1, 2, "lab.csv", offset_s=0).save(folder, report=True)
    else:
        signals = open_results(folder).signals
        if change == "markers":
            signals = Signals(signals.recording, signals.choice, [Marker(90, None, "CPAP on")])
        else:
            summary = json.loads((folder / "summary.json").read_bytes()) | {"warnings": []}
            (folder / "summary.json").write_text(json.dumps(summary), "utf-8")
        review_of(folder).publish(reporter(signals))
    assert "Sign-off withdrawn" in page(folder)
    assert json.loads((folder / "study.json").read_bytes())["sign_offs"][0]["withdrawn"]
    assert (folder / "signed/report-1.pdf").read_bytes() == signed


def test_each_sign_off_has_its_own_pdf_and_a_copy_of_the_night_has_them_all(folder):
    sign(review := review_of(folder), ANNA)
    review.edit("add", EVENT, "central")
    sign(review, {"interpretation": "Second thoughts"})
    chestspot.load(folder).save("copy")
    first, second = sorted(folder.parent.glob("copy/signed/*"))
    assert ["Second" in text_of(pdf.read_bytes()) for pdf in (first, second)] == [False, True]
    assert not review_of(folder.with_name("copy")).warnings
    first.write_bytes(b"changed")
    [warning] = review_of(folder.with_name("copy")).warnings
    assert "report-1.pdf, which Dr. Ito signed" in warning


def test_a_signed_study_may_move(folder, night):
    sign(review_of(folder), ANNA)
    (place := night.parent / "archive").mkdir()
    moved = [path.rename(place / path.name) for path in (night, folder)]
    chestspot.analyze(moved[0], 1, 2).save(moved[1], report=True)
    assert "Signed by Dr. Ito" in page(moved[1])


def test_a_fault_in_the_pdf_costs_nothing_else_and_signs_nothing(night, monkeypatch):
    monkeypatch.setattr("chestspot.report.pdf.pages.pdf_bytes", lambda *_: 1 / 0)
    with pytest.raises(chestspot.ChestspotError, match=r"PDF could not be made.*results are in"):
        analyze("--pdf")
    folder = night.parent / "out"
    assert whose_night(page(folder)) == "Anna"
    assert len(chestspot.load(folder).events["type"]) > 0
    before = files_in(folder)
    with pytest.raises(chestspot.ChestspotError, match="not signed"):
        sign(review_of(folder), ANNA)
    assert files_in(folder) == before
