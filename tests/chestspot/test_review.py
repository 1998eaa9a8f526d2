import json
import shutil
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from helpers import RATE, act, event, run, tone, write_edf
from PySide6.QtCore import QPointF, Qt, QTimer
from PySide6.QtWidgets import QFileDialog, QLabel

import chestspot
from apnea.spans import Span
from chestspot.cli.review import review as review_command
from chestspot.desktop.bands import note_labels
from chestspot.desktop.review.playback import audible
from chestspot.desktop.review.window import ReviewWindow
from chestspot.results.excerpt import Excerpt
from chestspot.review.interim import last_paper
from chestspot.review.opening import open_results
from chestspot.review.outcome import apply_edits
from chestspot.review.session import Review

Key, Modifier, LEFT = Qt.Key, Qt.KeyboardModifier, Qt.MouseButton.LeftButton
EVENTS = [event("central", 150), event("obstructive", 300), event("central", 450)]
SCORING = """onset_s,duration_s,type
150,24,Central Apnea
300,24,Mixed Apnea
450,24,Central Apnea
600,20,Hypopnea
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Twelve minutes, in which an event is worth 5 per hour."""
    folder = tmp_path_factory.mktemp("study")
    sound, bend = act(*EVENTS, duration_s=720)
    write_edf(folder / "night.edf", [("Sound", RATE, sound), ("Bend", RATE, bend)])
    (folder / "psg.csv").write_text(SCORING, "utf-8")
    result = chestspot.analyze(folder / "night.edf", psg=folder / "psg.csv", offset_s=0)
    result.save(folder / "night-results")
    return folder


@pytest.fixture
def folder(study, tmp_path):
    return shutil.copytree(study, tmp_path / "study") / "night-results"


@pytest.fixture
def window(folder, qtbot):
    window = ReviewWindow(open_results(folder))
    qtbot.addWidget(window)
    with qtbot.waitActive(window):
        window.show()
        window.activateWindow()
    yield window
    window.release()


def rdi(window):
    return round(float(window.figures.tiles["reviewed"].value.text().split()[0]))


def kinds(window):
    return [found.type for found in window.review.outcome.events]


def drag(qtbot, window, lane, from_s, to_s, modifier=Modifier.NoModifier, view=None):
    view = view or window.detail
    box = view.plots[lane]
    middle = np.mean(box.viewRange()[1])
    start, end = (view.mapFromScene(box.mapViewToScene(QPointF(x, middle))) for x in (from_s, to_s))
    qtbot.mousePress(view.viewport(), LEFT, modifier, start)
    qtbot.mouseMove(view.viewport(), end)
    qtbot.mouseRelease(view.viewport(), LEFT, modifier, end)


@pytest.mark.parametrize("asleep", [False, True])
def test_without_edits_the_figures_are_those_of_the_summary(night_file, tmp_path, asleep):
    (stages := tmp_path / "stages.csv").write_text(
        "onset_s,duration_s,stage\n0,300,W\n300,900,N2\n", "utf-8"
    )
    result = chestspot.analyze(night_file, hypnogram=stages if asleep else None)
    result.save(tmp_path / "out")
    outcome = apply_edits(open_results(tmp_path / "out").timeline)
    assert outcome.score.coverage.basis == ("sleep" if asleep else "valid_signal")
    assert outcome.rdi_per_h == result.summary["rdi_per_h"]
    assert outcome.score.range_per_h == result.summary["rdi_range_per_h"]


def test_keys_step_through_events_and_disagreements_and_each_is_explained(window, qtbot):
    visited = []
    for key, modifier in [(Key.Key_Right, None)] * 4 + [
        (Key.Key_Left, None),
        (Key.Key_P, None),
        (Key.Key_P, Modifier.ShiftModifier),
    ]:
        qtbot.keyClick(window, key, modifier or Modifier.NoModifier)
        first_s, last_s = window.detail.range_s
        assert first_s < window.chosen.onset_s < window.chosen.end_s < last_s
        visited.append(window.chosen.onset_s)
    assert visited == pytest.approx([300, 450, 450, 450, 300, 600, 300], abs=4)
    why = window.inspector.why.toPlainText()
    assert all(words in why for words in ("Confidence", "For an event", "Mixed apnea"))
    assert window.detail.image.image.size > 10_000


def test_the_doubtful_ones_can_be_visited_and_settled(night_file, tmp_path, qtbot):
    chestspot.analyze(night_file, sound="none").save(tmp_path)
    qtbot.addWidget(window := ReviewWindow(open_results(tmp_path)))
    doubtful = window.review.outcome.score.uncertain
    assert doubtful
    window.choose(None)
    window.detail.go(0, 60)
    for expected in doubtful:
        window.commands["next doubtful"].trigger()
        assert window.chosen == expected
        window.commands["accept"].trigger()
    outcome = window.review.outcome
    assert outcome.score.range_per_h == [outcome.rdi_per_h] * 2
    assert outcome.rdi_per_h == window.review.automatic.score.range_per_h[1]
    window.release()


def test_each_edit_moves_the_index_at_once_and_can_be_undone(window, folder, qtbot):
    recording = (folder.parent / "night.edf").read_bytes()
    qtbot.keyClick(window, Key.Key_R)
    assert (rdi(window), kinds(window)) == (10, ["obstructive", "central"])
    qtbot.keyClick(window, Key.Key_Right)
    qtbot.keyClick(window, Key.Key_3)
    assert kinds(window) == ["mixed", "central"]
    qtbot.keyClick(window, Key.Key_P)
    qtbot.keyClick(window, Key.Key_A)
    assert (rdi(window), kinds(window)) == (15, ["mixed", "central", "hypopnea"])
    window.choose(Span(420, 510))
    qtbot.keyClick(window, Key.Key_U)
    assert kinds(window) == ["mixed", "hypopnea"]
    assert window.review.outcome.rdi_per_h == pytest.approx(2 * 3600 / 630, abs=0.2)
    assert Review(window.review.timeline, folder).outcome == window.review.outcome
    for _ in range(5):
        qtbot.keyClick(window, Key.Key_Z, Modifier.ControlModifier)
    assert kinds(window) == ["central", "obstructive", "central"]
    assert not Review(window.review.timeline, folder).edits
    qtbot.keyClick(window, Key.Key_Y, Modifier.ControlModifier)
    assert rdi(window) == 10
    assert window.figures.tiles["automatic"].value.text().startswith("15.")
    assert (folder.parent / "night.edf").read_bytes() == recording


def test_the_mouse_chooses_moves_and_adds(window, qtbot):
    onset_s, end_s = window.chosen.onset_s, window.chosen.end_s
    drag(qtbot, window, "bend", end_s, end_s + 6)
    assert (window.chosen.onset_s, window.chosen.end_s) == pytest.approx(
        (onset_s, end_s + 6), abs=0.5
    )
    drag(qtbot, window, "events", onset_s + 10, onset_s + 5)
    assert window.chosen.onset_s == pytest.approx(onset_s - 5, abs=0.5)
    drag(qtbot, window, "sound", 195, 210, Modifier.ShiftModifier)
    qtbot.keyClick(window, Key.Key_5)
    assert kinds(window) == ["central", "hypopnea", "obstructive", "central"]
    assert window.chosen.duration_s == pytest.approx(15, abs=0.5)
    drag(qtbot, window, "psg", 160, 160)
    assert (window.chosen.onset_s, window.chosen.end_s) == (150, 174)
    place = window.night.mapFromScene(window.night.plots["heart"].mapViewToScene(QPointF(500, 60)))
    qtbot.mouseClick(window.night.viewport(), LEFT, pos=place)
    assert np.mean(window.detail.range_s) == pytest.approx(500, abs=3)


def test_edits_outlast_a_crash_and_the_lock_does_not(folder, qtbot):
    code = """import os, sys, pathlib
from chestspot.desktop.screen import application
app = application()
from chestspot.desktop.review.window import ReviewWindow
from chestspot.review.opening import open_results
window = ReviewWindow(open_results(pathlib.Path(sys.argv[1])))
window.commands["reject"].trigger()
os._exit(9)"""
    assert subprocess.run([sys.executable, "-c", code, folder], check=False).returncode == 9
    assert "1 edit: 1 rejected" in (folder / "report.html").read_text("utf-8")
    assert json.loads((folder / "reviewed.json").read_bytes())["edits"] == 1
    qtbot.addWidget(window := ReviewWindow(open_results(folder)))
    assert rdi(window) == 10
    with pytest.raises(chestspot.ChestspotError, match="open"):
        ReviewWindow(open_results(folder))
    window.release()


def test_an_edit_that_cannot_be_saved_is_not_made(window, folder, qtbot):
    (folder / ".writing").touch()
    qtbot.keyClick(window, Key.Key_R)
    assert "This change is not made" in window.error.text()
    assert len(kinds(window)) == 3


def test_the_list_sorts_and_leads_to_its_events(window, qtbot):
    listed = window.inspector.events
    listed.sortByColumn(1, Qt.SortOrder.DescendingOrder)
    assert [x.type for x in listed.events.rows] == ["obstructive", "central", "central"]
    place = listed.visualRect(listed.events.index(0, 0)).center()
    qtbot.mouseClick(listed.viewport(), LEFT, pos=place)
    assert np.mean(window.detail.range_s) == pytest.approx(312, abs=4)
    qtbot.keyClick(window, Key.Key_N)
    qtbot.keyClick(window, Key.Key_R)
    assert kinds(window) == ["obstructive", "central"]
    assert listed.events.rows[listed.currentIndex().row()].decision == "rejected"


def test_pages_gain_and_what_a_scorer_judges_by(window):
    view = window.detail
    for name, width_s in (("10 min", 600), ("5 min", 300), ("30 s", 30)):
        window.commands[name].trigger()
        assert np.ptp(view.range_s) == pytest.approx(width_s)
    window.commands["next event"].trigger()
    assert np.ptp(view.range_s) == pytest.approx(30)
    flow, effort = (np.median(view._curves[x].getData()[1]) for x in ("airflow", "effort"))
    assert flow < 15 < 45 < effort < 80
    assert len(view.beats.getData()[0]) / 2 == pytest.approx(30, abs=10)
    span = np.ptp(view.plots["bend"].viewRange()[1])
    view.amplify("bend", 2)
    window.commands["later"].trigger()
    assert np.ptp(view.plots["bend"].viewRange()[1]) == pytest.approx(span / 2)


def test_a_drag_of_the_bar_limits_the_time_that_counts(window, qtbot):
    drag(qtbot, window, "window", 719, 400, view=window.night)
    assert window.review.outcome.window.span_s == pytest.approx([0, 400], abs=2)
    assert kinds(window) == ["central", "obstructive"]
    qtbot.keyClick(window, Key.Key_Z, Modifier.ControlModifier)
    assert len(kinds(window)) == 3


def test_the_form_signs_and_loses_nothing_and_an_edit_withdraws(window, folder, qtbot, monkeypatch):
    monkeypatch.setattr("chestspot.desktop.review.reports._show", str)
    window.commands["study"].trigger()
    window.form.lines["reviewer"].setText("Dr. A")
    qtbot.keyClick(window.form, Key.Key_Escape)
    assert window.form.isVisible()
    window.form.buttons["sign"].click()
    assert "Signed by Dr. A" in window.toolbar.status.text()
    window.commands["pdf letter"].trigger()
    assert last_paper(folder) == "letter"
    assert "Signed by Dr. A" in (folder / "report.html").read_text("utf-8")
    window.commands["reject"].trigger()
    assert "withdrawn" in window.toolbar.status.text()
    assert not (folder / "report.pdf").exists()


def test_the_labels_of_markers_never_overprint(window):
    metrics = window.fontMetrics()
    labels = note_labels([(x, f"note {x}") for x in (0, 0, 9, 200, *range(400, 900, 5))], metrics)
    assert labels[:2] == [(0, "note 0 | note 0 | note 9"), (200, "note 200")]
    assert all(a + metrics.horizontalAdvance(text) < b for (a, text), (b, _) in pairwise(labels))


def test_no_label_reads_markup(window):
    labels = [label for label in window.findChildren(QLabel) if label.text()]
    assert {label.textFormat() for label in labels} == {Qt.TextFormat.PlainText}


def test_without_a_file_it_asks_and_on_closing_it_writes_the_report(
    folder, qapp, monkeypatch, tmp_path
):
    chosen = ([str(folder.parent / "night.edf")], "")
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: chosen)
    monkeypatch.chdir(tmp_path)

    earlier = qapp.topLevelWidgets()  # other tests may have left windows open

    def reject_and_close():
        try:
            (window,) = (x for x in qapp.topLevelWidgets() if x.isVisible() and x not in earlier)
            window.commands["reject"].trigger()
            window.close()
        finally:
            qapp.exit()

    QTimer.singleShot(0, reject_and_close)
    review_command()
    assert json.loads((folder / "reviewed.json").read_text("utf-8"))["events"]["central"] == 1
    assert 'id="reviewed"' in (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("content", "cause"),
    [('{"format_version": 1, "recor', "damaged"), ('{"format_version": 3}', "version")],
)
def test_unreadable_edits_are_named_and_left_alone(folder, content, cause):
    (folder / "edits.json").write_text(content, "utf-8")
    done = run("review", folder, cwd=folder)
    assert done.returncode == 1
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
    assert (folder / "edits.json").read_text("utf-8") == content


def test_the_edits_of_another_recording_are_kept_and_not_applied(folder, night_file):
    review = Review(open_results(folder).timeline, folder)
    review.edit("reject", review.outcome.events[0])
    with pytest.warns(UserWarning, match="another recording"):
        earlier = chestspot.analyze(night_file).save(folder)
    assert (earlier / "edits.json").exists()
    assert not (folder / "reviewed.json").exists()


def test_the_space_bar_plays_from_just_before_the_event(window, qtbot, monkeypatch):
    try:
        import sounddevice
    except OSError:
        pytest.skip("needs PortAudio (libportaudio2)")
    played = []
    monkeypatch.setattr(sounddevice, "query_devices", lambda kind: {"default_samplerate": 48_000})
    monkeypatch.setattr(sounddevice, "play", lambda *arguments: played.append(arguments))
    qtbot.keyClick(window, Key.Key_Space)
    ((samples, rate_hz),) = played
    length_s = window.detail.range_s[1] - window.chosen.onset_s + 8
    assert len(samples) / rate_hz == pytest.approx(length_s, abs=0.5)


def test_a_faint_sound_is_played_aloud_at_its_pitch_and_a_gap_is_silent():
    faint = (0.3 + 1e-3 * tone(200, 4)).astype("f4")
    faint[RATE : 2 * RATE] = np.nan
    loud = audible(Excerpt(0, RATE, faint), 48_000)
    assert np.abs(np.fft.rfft(loud[-48_000:])).argmax() == 200
    assert 0.2 < np.abs(loud[-48_000:-4800]).max() < 1
    assert np.abs(loud[60_000:90_000]).max() < 0.01
