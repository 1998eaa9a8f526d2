import io
import re
import subprocess
import sys
import unicodedata
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from helpers import RATE, act, event, write_edf
from hypothesis import given
from hypothesis import strategies as st
from pypdf import PdfReader

import chestspot
from acquisition.recording import Marker
from chestspot.report.charts.model import Label, scale
from chestspot.report.document import Document, Facts, Words
from chestspot.report.index_cards import index_cards
from chestspot.report.night import night_document
from chestspot.report.overview import overview_chart
from chestspot.report.page import html_bytes
from chestspot.report.pdf import fonts
from chestspot.report.pdf.pages import pdf_bytes
from chestspot.review.edits import Edit
from chestspot.review.loading import load_outcome
from chestspot.review.opening import open_results
from chestspot.review.study import Study
from chestspot.style.thinning import cell_extremes


def stored(folder, *paths, **options):
    chestspot.analyze(*paths, **options).save(folder)
    return *load_outcome(folder), open_results(folder).signals


@pytest.fixture(scope="module")
def severe(night_file, tmp_path_factory):
    psg = night_file.with_suffix(".truth.csv")
    return stored(tmp_path_factory.mktemp("severe"), night_file, psg=psg)


def pages(document, paper="a4"):
    reader = PdfReader(io.BytesIO(pdf_bytes(document, paper)), strict=True)
    return [" ".join(page.extract_text().split()) for page in reader.pages]


def signed(outcome, **details):
    study = Study(id="S-17", patient_name="Zoë Müller", reviewer="Dr Ito", **details)
    return outcome.with_study(study.signed_now(outcome.signable))


@pytest.mark.parametrize(("paper", "size_mm"), [("a4", (210, 297)), ("Letter", (216, 279))])
def test_page_one_stands_alone_and_every_page_is_named_and_numbered(severe, paper, size_mm):
    summary, outcome, signals = severe
    outcome = outcome.after(Edit("add", 5, 8, "central"))
    outcome = signed(outcome, interpretation="Severe apnea; titrate CPAP. " * 30)
    document = night_document(summary, outcome, signals)
    texts, figures = pages(document, paper), outcome.figures
    for words in (
        *("Zoë Müller", "Signed by Dr Ito", "SIMULATED RECORDING", "after review", "(REI)"),
        *(f"{summary['rdi_per_h']}", f"{outcome.rdi_per_h}", "NOT adequate", "Monitoring time"),
        f"Central apnea index {figures['central_index_per_h']}",
        f"lowest {figures['heart_rate_lowest_bpm']:.0f}",
        *("Hypopnea rule", "Events under 10 s", "1 edit: 1 added", "titrate CPAP", "Signature"),
    ):
        assert words in texts[0]
    assert texts[1].startswith("The night")
    for number, text in enumerate(texts, start=1):
        assert all(x in text for x in ("S-17", f"Page {number} of {len(texts)}", "medical device"))
    pdf = pdf_bytes(document, paper)
    assert pdf == pdf_bytes(night_document(summary, outcome, signals), paper)
    box = PdfReader(io.BytesIO(pdf)).pages[0].mediabox
    assert (round(box.width * 25.4 / 72), round(box.height * 25.4 / 72)) == size_mm


def test_an_edit_after_the_sign_off_shows_on_every_page(severe):
    summary, outcome, signals = severe
    outcome = signed(outcome)
    edited = outcome.after(Edit("unusable", 0, 60)).with_study(outcome.study)
    document = night_document(summary, edited, signals)
    assert all("Sign-off withdrawn" in text and "Signed by" not in text for text in pages(document))
    assert b'id="withdrawn"' in html_bytes(document)


def test_a_belt_gets_no_panel_and_no_claim_of_sound_or_heart(tmp_path):
    bend = act(*(event("central", at) for at in (200, 400, 600)), duration_s=720)[1]
    night = stored(tmp_path, write_edf(tmp_path / "belt.edf", [("Bend", 1, bend[::RATE])]))
    first, *later = pages(night_document(*night))
    assert "Inconclusive" in first
    assert "chest hardly moves" in later[0]
    assert not re.search(r"normal|mild|\b[Aa]irflow", " ".join([first, *later]))
    evidence = later[0].partition("Channels and settings")[0]
    assert not re.search("[Ss]noring|Heart|Sound|P, dB|PCA plane|unknown", evidence)


def test_a_ruined_night_shows_no_zeros(tmp_path):
    path = write_edf(
        tmp_path / "x.edf", [("Sound", RATE, np.r_[act(duration_s=30)[0], np.zeros(60 * RATE)])]
    )
    text = " ".join(pages(night_document(*stored(tmp_path, path))))
    assert "This does not mean that there is no apnea" in text
    assert not re.search("Obstructive apnea|Patterns|longest event", text)


def test_a_review_that_is_inconclusive_takes_the_automatic_class_away(severe):
    summary, outcome, _ = severe
    psg = summary["psg"] | {"severity": "mild"}
    cleared = summary | {"screening": "unlikely", "severity": "normal", "psg": psg}
    cards = index_cards(cleared, outcome.after(Edit("reject", 0, 1)))
    assert [card.grade for card in cards][::2] == ["", "mild by the PSG"]


def test_the_psgs_index_follows_the_time_that_a_review_leaves(severe):
    outcome = severe[1].after(Edit("window", 0, 700))
    card, theirs = index_cards(severe[0], outcome)[-1], outcome.against_psg_per_h[1]
    assert theirs != severe[0]["psg"]["rdi_per_h"]
    assert (card.value, "reviewed" in card.name) == (f"{theirs}", True)


def test_the_snore_bands_wait_to_be_asked_for(severe):
    shown = [html_bytes(night_document(*severe, snore_bands=asked)) for asked in (False, True)]
    assert [b"Snore bands" in page for page in shown] == [False, True]


def test_the_companions_keep_to_the_time_that_counts(severe):
    summary, whole, signals = severe
    shorter = whole.after(Edit("window", 300, 900)).after(Edit("unusable", 400, 700))
    documents = (night_document(summary, x, signals, snore_bands=True) for x in (whole, shorter))
    all_minutes, fewer = (
        int(re.search(r"Loud minutes examined\D+(\d+)", html_bytes(x).decode())[1])
        for x in documents
    )
    assert 0 < fewer <= 6 < all_minutes


def test_markers_that_lie_close_share_a_label(severe):
    markers = [Marker(at_s, None, "x") for at_s in (0, 1, 2, 600, *range(1170, 1206))]
    lane = overview_chart(severe[1], markers).panels[0]
    labels = [mark for mark in lane.marks if isinstance(mark, Label)]
    assert [label.text for label in labels] == ["1-3", "4", "5-40"]
    for one, other in pairwise(labels):
        gap_pt = (other.x - one.x) / lane.x.last * lane.width
        assert gap_pt > fonts.width_pt(one.text, one.size_pt, False)


@pytest.mark.parametrize(
    "text",
    [
        *("<b>a</b> &amp; <para/> (x) \\ %s {0}", "Nguyễn Łukasz Ελένη Жанна", "שרה כהן"),
        *("محمد عبد", "山田太郎 김민수", "𠮷田 😴", "किरण", "สมชาย"),
    ],
)
def test_what_people_type_stays_text(text):
    (page,) = pages(Document("Heading", "S-1", "", [Facts([("Patient", text)])]))
    found = unicodedata.normalize("NFKC", page).partition("Patient")[2]
    assert text.replace(" ", "") in found.replace(" ", "")
    assert ("Check the spelling" in page) == (text == "किरण")


def test_a_character_without_a_font_is_announced():
    document = Document("Heading", "S-1", "", [Words("a\0\ud800\U0010fff0")])
    assert "Missing font" in pages(document)[0]
    assert "Missing font" not in pages(replace(document, blocks=[Words("Жанна\nZoë\tx")]))[0]


def test_an_emoji_that_python_does_not_know_is_a_box_beside_hebrew():
    (page,) = pages(Document("Heading", "שלום \U0001fa77", "", []))
    assert "\U0001fa77" in page


@given(st.text(max_size=40), st.sampled_from(["", "שלום (", "محمد ", "\u202e"]))
def test_any_text_gives_a_pdf(text, before):
    typed = before + text
    blocks = [Facts([("Patient", typed)]), Words(typed)]
    assert "Patient" in pages(Document("Heading", typed, "", blocks))[0]


def test_long_notes_run_over_the_pages_and_lose_nothing():
    lines = [f"line{number}" for number in range(300)]
    text = " ".join(pages(Document("H", "S" * 300, "", [Words("\n".join([*lines, "W" * 3000]))])))
    assert re.findall(r"line\d+", text) == lines
    assert text.count("W") == 3000


def test_an_unknown_paper_is_refused():
    with pytest.raises(chestspot.ChestspotError, match="'a4' or 'letter'"):
        pdf_bytes(Document("H", "S", "", []), "a5")


def test_thinning_keeps_a_nadir_and_an_axis_has_round_ticks():
    percent = np.r_[np.full(5000, 96.0), 71, np.nan, np.full(5000, 96.0)]
    assert cell_extremes(percent, 100)[1].min() == 71
    assert [text for _, text in scale(-3, 47, 6).ticks] == ["0", "10", "20", "30", "40"]
    assert [text for _, text in scale(0, 1.1, 5, whole=True).ticks] == ["0", "1"]


def test_a_report_does_not_wait_for_matplotlib():
    code = "import sys, chestspot.report.night, chestspot.report.pdf.pages; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "reportlab" in loaded
    assert "matplotlib" not in loaded
