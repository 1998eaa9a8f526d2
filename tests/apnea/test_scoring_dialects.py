"""How programs dress a scoring: marks of validation, units, affixes, nested XML and notes."""

import edfio
import pytest
from scoring_exports import NSRR, PROFUSION

from acquisition.errors import ChestspotError
from apnea.psg.reading import read_scoring
from apnea.psg.vocabulary import Vocabulary


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "scoring").write_text(text, "utf-8")
        return read_scoring(tmp_path / "scoring")

    return read


@pytest.fixture
def annotated(tmp_path):
    def annotated(rows):
        notes = [edfio.EdfAnnotation(*row) for row in rows]
        edfio.Edf([], annotations=notes).write(tmp_path / "scoring")
        return read_scoring(tmp_path / "scoring")

    return annotated


def listed(scoring):
    return [(round(e.onset_s, 3), e.duration_s, e.type) for e in scoring.events]


def onsets(scoring):
    return [event.onset_s for event in scoring.events]


def warns(scoring, text):
    return any(text in warning for warning in scoring.warnings)


def marked(heading, *cells, stage=""):
    rows = "".join(f"{n}00;15;Hypopnea;{cell}\n" for n, cell in enumerate(cells, start=1))
    return f"onset;duration;type;{heading}\n0;3600;N2;{stage}\n{rows}"


@pytest.mark.parametrize(
    ("heading", "kept", "dropped"),
    [
        ("Validated", "Yes", "No"), ("Accepted (y/n)", "Y", "N"), ("is_valid", "1.0", "0.0"),
        ("Include", "TRUE", "FALSE"), ("Confirmed", "x", ""), ("Validated", "\u2713", "-"),
        ("Validated", "", "No"), ("Validiert", "Ja", "Nein"), ("Bestätigt", "WAHR", "FALSCH"),
        ("Validé", "Oui", "Non"), ("Non validé", "", "oui"), ("IsDeleted", "0", "-1"),
        ("Rejected", "", "x"), ("Excluded?", "no", "yes"), ("Gelöscht", "nein", "ja"),
        ("Supprimé", "faux", "vrai"), ("Status", "Accepted", "Rejected"), ("Status", "", "deleted"),
        ("Review status", "edited", "Not validated"), ("Statut", "validé", "non validé"),
        ("State", "accepted", "rejected"), ("Validation", "Validated", "NotValidated"),
        ("Comment", "cannula removed", "deleted by AB"), ("Description", "clear", "verworfen"),
        ("Decision", "keep", "False positive"),
        ("meta", "validated=yes", "validated=no"), ("Validated by scorer", "yes", "no"),
    ],
)  # fmt: skip
def test_an_event_that_is_not_validated_is_left_out(read, heading, kept, dropped):
    scoring = read(marked(heading, kept, dropped, kept))
    assert (onsets(scoring), scoring.rdi(reras=False)) == ([100, 300], (2, "sleep"))
    assert warns(scoring, "left out: 1 of 3")


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("Arousal", "Yes", "No"), ("Manual", "1", "0"), ("Validated", "", ""),
        ("Validated by", "AB", ""), ("decision", "accepted", ""), ("Status", "0", "1"),
        ("SpO2", "88", "invalid"), ("SpO2 valid", "yes", "no"), ("Note", "no", "not rejected"),
    ],
)  # fmt: skip
def test_other_columns_leave_nothing_out(read, heading, first, second):
    scoring = read(marked(heading, first, second))
    assert (onsets(scoring), scoring.warnings) == ([100, 200], ())


def test_a_mark_that_is_neither_yes_nor_no_counts_with_a_warning(read):
    scoring = read(marked("Validated", "Yes", "No", "", "maybe"))
    assert onsets(scoring) == [100, 300, 400]
    assert warns(scoring, "neither yes nor no, and count: 2")


@pytest.mark.parametrize(
    "text",
    [
        marked("Validated", "No", "No", stage="No"),
        marked("Validated", "No", "No", stage="Yes"),
        PROFUSION.replace("<Duration>17", "<Deleted>true</Deleted><Duration>17"),
        NSRR.replace("<Duration>14.1", "<Validated>0</Validated><Duration>14.1"),
    ],
)
def test_a_scoring_without_a_validated_event_has_no_index(read, text):
    scoring = read(text)
    assert scoring.rdi(reras=False) == (None, None)
    assert warns(scoring, "not validated")
    assert warns(scoring, "RDI is unknown")


def test_alice_validates_only_some_of_the_events_that_count(read):
    events = "".join(
        f'<Event Family="Respiratory" Type="Hypopnea" Start="{n}00" Duration="15" {mark}/>'
        for n, mark in enumerate(['Validation="Validated"', "", 'Validation="Rejected"'], start=1)
    )
    assert onsets(read(f"<PatientStudy><Events>{events}</Events></PatientStudy>")) == [100, 200]


@pytest.mark.parametrize("length", ["30", ""])
def test_a_rejected_stage_is_unscored_unless_another_replaces_it(read, length):
    rows = [(0, "N2", "y"), (30, "N2", "n"), (60, "N2", "n"), (60, "W", "y"), (90, "N2", "")]
    text = "".join(f"{at},{length},{stage},{mark}\n" for at, stage, mark in rows)
    scoring = read("onset,duration,stage,validated\n" + text)
    assert scoring.hypnogram.intervals_s(["N2"]).tolist() == [[0, 30], [90, 120]]
    assert warns(scoring, "left out: 2")


def test_stages_serve_where_only_the_events_were_validated(read):
    scoring = read(marked("Validated", "Yes", stage="No"))
    assert scoring.rdi(reras=False) == (1, "sleep")
    assert warns(scoring, "No sleep stage")


def test_an_epoch_keeps_its_stage_beside_a_rejected_event(read):
    scoring = read("Epoch,Stage,Event,Deleted\n1,N2,,\n2,N2,OA,1\n2,N2,Hypopnea,0\n3,N2,,\n")
    assert (listed(scoring), scoring.hypnogram.sleep_s) == ([(30, 30, "hypopnea")], 90)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Duration (total \xb5s)", "15000000"), ("Duration (total Â\xb5s)", "15000000"),
        ("Duration [uSec]", "15000000"), ("Dauer in Mikrosekunden", "15000000"),
        ("duration_ms", "15000"), ("DurationMs", "15000"), ("DURATIONMS", "15000"),
        ("Duration: ms", "15000"), ("Duration/mSec", "15000"), ("ms duration", "15000"),
        ("Durée (en millisecondes)", "15000"), ("Total duration, msecs", "15000"),
        ("Duration (micro seconds)", "15000000"), ("Duration (100 ns)", "150000000"),
        ("Duration (1/10 s)", "150"), ("Dauer [0,01 s]", "1500"), ("Dauer [Min.]", "0.25"),
        ("Dauer in Sek.", "15"), ("durationsec", "15"), ("Duration (min:sec)", "0:15"),
        ("Duration (h:m:s)", "15"), ("Duration (>10 s)", "15"), ("Duration (epochs)", "0.5"),
    ],
)  # fmt: skip
def test_a_heading_names_the_unit_of_a_duration(read, heading, cell):
    scoring = read(f"Start\t{heading}\tEvent\n90\t{cell}\tHypopnea\n")
    assert (listed(scoring), scoring.warnings) == ([(90, 15, "hypopnea")], ())


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Start time relative (total \xb5s)", "90000000"), ("Minutes since start", "1.5"),
        ("Time from recording start [ms]", "90000"), ("Beginn [Std]", "0.025"),
        ("Début (secondes)", "90"), ("onset_sample\tonset_ms", "23040\t90000"),
        ("Time since last event (s)\tTime", "3\t90"), ("Total time\tTime", "28000\t90"),
        ("From", "90"), ("Seconds", "90"), ("Samples\tTotal\tStart", "5\t6\t90"),
    ],
)  # fmt: skip
def test_a_heading_names_the_unit_of_an_onset(read, headings, cells):
    assert listed(read(f"{headings}\tDuration\tEvent\n{cells}\t15\tApnea\n"))[0][:2] == (90, 15)


@pytest.mark.parametrize("heading", ["Start (samples)", "onset_frames", "Start [epoch]"])
def test_a_count_of_samples_is_not_taken_for_seconds(read, heading):
    with pytest.raises(ChestspotError, match="no unit of time"):
        read(f"{heading},Duration,Event\n900,15,Hypopnea\n")


@pytest.mark.parametrize("prefix", ["Night 1: ", "psg_", "Scoring.Events."])
def test_a_prefix_of_every_heading_is_passed_over(read, prefix):
    scoring = read(f"{prefix}Start,{prefix}Duration (ms),{prefix}Type\n90,15000,Hypopnea\n")
    assert (listed(scoring), scoring.warnings) == ([(90, 15, "hypopnea")], ())


@pytest.mark.parametrize(
    ("clocks", "start"),
    [
        (("23:59:00", "00:01:00"), "23:58:00"),
        (("01:59:00", "03:01:00"), "01:58:00"),  # summer time begins
        (("00:01:00", "00:03:00"), None),
        (("23:59:00", "00:07:00"), None),
    ],
)
def test_clock_times_beside_seconds_give_the_start_if_they_agree(read, clocks, start):
    scoring = read("clock start time,start,type\n{},60,Apnea\n{},180,Apnea\n".format(*clocks))
    assert (onsets(scoring), scoring.start and scoring.start.isoformat()) == ([60, 180], start)


LABELS = {
    "obstructive": [
        "apnea-obstructive,Manual", "Auto: Obstructive Apnea", "ObstructiveApnea_scorer2",
        "Obstructive Apnea #12", "Obstructive Apnea - Nasal Pressure", "Flow: Apnea Obstructive",
        "Apnée obstructive (manuelle)", "Obstructive Apnea with no arousal", "OA (auto)",
    ],
    "hypopnea": [
        "Hypopnoe, automatisch", "EVT_HYPOPNEA", "Hypopnea [Thermistor]", "Hypopnea (no desat)",
        "Hypopnea (non-REM)", "Hypopnea (not rejected)", "Hypopnée (non spécifiée)",
    ],
    "W": ["sleep-wake,Manual", "Veille calme", "Réveil", "Wachphase", "Wake (W)", "Stade 0"],
    "N1": ["Stade I", "Schlafstadium 1", "NREM I"],
    "N2": ["Stadium II", "N2 (auto)", "Stade N2 (sommeil léger)", "Stg 2"],
    "N3": ["S. lent profond", "SLP", "Stade IV", "Tiefer Schlaf", "Stade 3-4", "S. Profond"],
    "NREM": ["S. Lent léger", "Sommeil lent", "Leichter Schlaf"],
    "REM": [
        "S. Paradoxal", "Sommeil paradoxal (REM)", "Stade SP", "Paradoxer Schlaf", "REM-Schlaf",
        "Paradoxical sleep", "sleep-rem,Automatic",
    ],
    "unscored": ["Indéterminé", "Non scoré", "Stage - No Stage"],
    "other": ["Resp. paradoxal", "Paradoxical", "arousal-apnea,Manual", "Flow limitation (auto)"],
    None: [
        "Hypopnea (deleted)", "apnea-central,Rejected", "Apnea (not scored)", "Apnea (artifact)",
        "No apnea,Manual", "Hypopnoe (gelöscht)", "Keine Apnoe", "Apnée (non validée)",
        "Pas d'apnée", "Hypopnea (false positive)", "Apnea (possible)", "Hypopnea|deleted",
        "Apnea index", "Apnea alarm (auto)", "Central line", "Chest central", "Manual", "Flow H",
        "User A", "Wake (N2)", "sleep-n2,Deleted", "II", "Deep breath", "Auto CPAP",
        "Hypopnea not validated", "keep awake",
    ],
}  # fmt: skip


@pytest.mark.parametrize("meaning", LABELS)
def test_labels_in_their_dialects(meaning):
    found = {label: Vocabulary().meaning(label) for label in LABELS[meaning]}
    assert found == dict.fromkeys(LABELS[meaning], meaning)


@pytest.mark.parametrize(
    ("cell", "count"),
    [
        ("Hypopnea,Accepted", 1), ("Hypopnea,Manual", 1), ("Hypopnea, rejected", 0),
        ("OA; not validated", 0), ("Hypopnea; no arousal", 1), ("Hypopnea; Artifact", 1),
    ],
)  # fmt: skip
def test_a_suffix_in_a_cell_is_no_second_label(read, cell, count):
    scoring = read(f"onset\tduration\ttype\n0\t600\tsleep-n2,Manual\n90\t15\t{cell}\n")
    assert len(scoring.events) == count
    assert not {"Manual", "Accepted"} & set(scoring.unknown_labels)


NIGHT = [(0, 60, "Wake"), (60, 3600, "N2"), (100, 15, "Central Apnea"), (200, 15, "Hypopnea")]


@pytest.mark.parametrize(
    "form", ["{},Meier", "Meier/{}", "{} (JM)", "PSG 2: {}", "{}_final", "{}-cb"]
)
def test_an_affix_of_every_label_is_passed_over(annotated, form):
    scoring = annotated([(at, length, form.format(x)) for at, length, x in NIGHT])
    assert (scoring.rdi(reras=False), scoring.unknown_labels) == ((2, "sleep"), {})
    assert warns(scoring, "prefix or suffix")
    assert not warns(scoring, "Meier")


@pytest.mark.parametrize("form", ["{},Deleted", "not: {}", "post_{}", "Arousal - {}", "{}: end"])
def test_an_affix_that_changes_the_meaning_stays(annotated, form):
    assert not annotated([(at, length, form.format(x)) for at, length, x in NIGHT]).events


def test_an_affix_of_some_labels_or_of_notes_stays(annotated):
    second = [(at + 500, length, f"{x},Ben") for at, length, x in NIGHT[2:]]
    assert onsets(annotated(NIGHT + second)) == [100, 200]
    notes = [(100, None, "Tech: Apnea"), (200, None, "Tech: Hypopnea"), (300, 9, "Cough")]
    assert not annotated(NIGHT[:2] + notes).events


def test_a_manual_scoring_replaces_the_automatic_one_of_the_same_night(annotated):
    manual = [(at, length, f"{x},Manual") for at, length, x in NIGHT]
    automatic = [(at, 20, "apnea-mixed,Auto") for at in (98, 203, 400)] + [(90, 30, "Wake,Auto")]
    scoring = annotated(manual + automatic)
    assert (onsets(scoring), scoring.hypnogram.sleep_s) == ([100, 200], 3600)
    assert warns(scoring, "Automatic events that are left out: 3")
    completed = annotated([*manual, automatic[2]])
    assert onsets(completed) == [100, 200, 400]
    assert warns(completed, "count beside the manual ones: 1")


def test_two_scorers_in_one_list_get_a_warning(annotated):
    rows = [(100, 15, "Hypopnea (scorer 1)"), (200, 15, "Hypopnea (scorer 2)")]
    assert warns(annotated(rows), "2 scorers")
    assert not annotated(rows[:1]).warnings


def rater(name, stages=("Unknown",) * 3, onsets_s=(), bookmarks=()):
    """As Wonambi 7.17 writes it."""

    def element(kind, onset_s, length_s, rest):
        times = f"<{kind}_start>{onset_s}</{kind}_start><{kind}_end>{onset_s + length_s}"
        return f"<{kind}>{times}</{kind}_end>{rest}</{kind}>"

    marks = [element("bookmark", s, 1, f"<bookmark_name>{x}</bookmark_name>") for s, x in bookmarks]
    events = [element("event", s, 12, "<event_qual>Good</event_qual>") for s in onsets_s]
    epochs = [
        element("epoch", 30 * n, 30, f"<stage>{x}</stage><quality>{quality}</quality>")
        for n, (x, quality) in enumerate(zip(stages, ("Good", "Poor", "Good"), strict=True))
    ]
    return (
        f'<rater name="{name}"><bookmarks>{"".join(marks)}</bookmarks><events><event_type '
        f'type="Hypopnea">{"".join(events)}</event_type></events><stages>{"".join(epochs)}</stages>'
        "<cycles/></rater>"
    )


def wonambi(*raters):
    dataset = "<start_time>2025-01-01T23:00:00</start_time><last_second>90</last_second>"
    return f'<annotations version="5"><dataset>{dataset}</dataset>{"".join(raters)}</annotations>'


def test_wonambis_raters_are_never_added_up(read):
    anna = rater("Anna", ("NREM2", "REM", "Artefact"), [5])
    scoring = read(wonambi(rater("Empty"), anna, rater("Ben", ("NREM1",) * 3, [40, 70])))
    assert (onsets(scoring), scoring.hypnogram.sleep_s) == ([5], 60)
    assert warns(scoring, "events are those of rater 2")
    assert warns(scoring, "poor signal")
    assert not warns(scoring, "Anna")


def test_wonambi_keeps_an_imported_hypnogram_as_a_rater_of_its_own(read):
    scoring = read(wonambi(rater("Anna", onsets_s=[5]), rater("Imported", ("NREM2",) * 3)))
    assert (onsets(scoring), scoring.hypnogram.sleep_s) == ([5], 90)


def test_wonambis_bookmarks_bound_the_night_and_are_no_events(read):
    scoring = read(
        wonambi(rater("A", onsets_s=[40], bookmarks=[(30, "Lights off"), (70, "Apnea")]))
    )
    assert (onsets(scoring), scoring.first_s, scoring.last_s) == ([40], 30, 90)
    assert not read(wonambi(rater("A", ("NREM2",) * 3))).has_events


ROWS = '<E start="40" duration="12"/>', '<E start="90" duration="15"/>'


@pytest.mark.parametrize(
    "form",
    [
        '<G type="Hypopnea">{0}</G><G type="Central Apnea">{1}</G>',
        '<G name="Hypopnea"><L>{0}</L></G><G name="Central Apnea"><L>{1}</L></G>',
        "<G><Label>Hypopnea</Label>{0}</G><G><Label>CA</Label>{1}</G>",
        "<Hypopneas>{0}</Hypopneas><CentralApneas>{1}</CentralApneas>",
        '<Hypopnea start="40" end="52"/><CentralApnea start="90" end="105"/>',
        '<G type="Hypopnea">{0}</G><G type="Apnea"><E start="90" end="105" type="Central"/></G>',
        '<G type="Hypopnea">{0}</G><G type="CA">{1}</G><G type="OA" deleted="1">{0}</G>',
        '<G type="Hypopnea">{0}<Deleted>{1}</Deleted></G><G type="CA">{1}</G>',
        '<Scorer name="MA"><E start="40" end="52" type="H"/><E start="90" end="105" type="CA"/>'
        '<E start="200" end="215"/></Scorer>',
    ],
)
def test_an_element_of_xml_takes_its_type_from_its_group(read, form):
    scoring = read(f"<Night>{form.format(*ROWS)}</Night>")
    assert listed(scoring) == [(40, 12, "hypopnea"), (90, 15, "central")]


def test_a_group_of_xml_lends_no_label_to_stages_details_or_other_events(read):
    scoring = read(
        '<Night><Part type="Sleep"><S onset="0" duration="120" stage="W"/><G type="Hypopnea">'
        '<E start="40" duration="12"><Desat start="60" duration="9"/></E></G>'
        '<E start="70" duration="9" type="Cough"/></Part>'
        '<Files type="raw"><F start="0" end="120"/></Files></Night>'
    )
    assert (listed(scoring), scoring.hypnogram.sleep_s) == ([(40, 12, "hypopnea")], 0)
    assert scoring.unknown_labels == {"Cough": 1}


@pytest.mark.parametrize(
    "text",
    [
        "onset,duration,type\n90,15,Hypopnea\n200,0,Patient up, awake, apnea, ok\n",
        "onset,duration,type\n90,15,Hypopnea\n200,0,SpO2 fell to 88,5, probe moved\n",
        "onset,duration,type\n90,15,Hypopnea\n200,,Patient up, awake, ok\n",
        "onset,duration,type\n90,15,hypopnea,Manual\n",
        "onset,duration,type,comment\n90,15,Hypopnea,supine, loud, 3 snores\n",
        "type,onset,duration,Bemerkung\nHypopnea,90,15,leise, kurz\nSnore,200,2,\n",
        "onset,duration,type,Info\n90,15,Hypopnea,a, b\n200,2,Snore,\n",
        "onset;duration;type;Remarque\n90;15,0;Hypopnée;dos; bruyant\n",
        "onset\tduration\ttype\tnotes\n90\t15\tHypopnea\tsupine\t\tloud\n",
    ],
)
def test_a_last_column_of_text_may_hold_the_separator(read, text):
    scoring = read(text)
    assert (listed(scoring), scoring.hypnogram) == ([(90, 15, "hypopnea")], None)
    assert warns(scoring, "more cells than the header")


@pytest.mark.parametrize(
    "text",
    [
        "onset,duration,type\n90,5,15,Hypopnea\n",
        "onset,duration,type\n20,15,Hypopnea\n90,15,5,Hypopnea\n",
        "onset,duration,type\n20,15,Hypopnea\n90,15,5 s,Hypopnea\n",
        "onset,duration,type\n20,15,Hypopnea\n90,15,5,Tech in room, ok\n",
        "time,duration,type\n23:00:01,250,15,Hypopnea\n",
        "onset,duration,type,note\n90,5,15,Hypopnea,loud\n",
        "onset,duration,type,note\n20,15,Hypopnea,\n90,5,15,Hypopnea,\n",
        "onset,duration,type,note\n90,5,15,Hypopnea,\n",
        "type,onset,duration,note\nHypopnea,90,5,15,loud\n",
        "type,onset,duration,note\nHypopnea,90,5,15,\n",
        "type,onset,duration\nHypopnea,90,15,5\n",
        "onset,duration,SpO2,type\n20,15,88,Apnea\n90,5,15,88,Hypopnea\n",
        "onset,duration,note,type\n20,15,,Apnea\n90,15,up, then down again,Hypopnea\n",
        "onset,duration,type,validated\n90,15,Hypopnea,Manual,No\n",
        "onset,type\n90,Hypopnea,15\n",
        "onset,duration,type\n20,15,Central Apnea90,15,Hypopnea\n",
    ],
)
def test_shifted_cells_are_refused(read, text):
    with pytest.raises(ChestspotError, match="more cells than the header"):
        read(text)


def test_a_shift_into_an_omitted_note_gets_a_warning(read):
    assert warns(read("type,onset,duration,note\nApnea,20,15\nApnea,90,15,5\n"), "decimal comma")


def test_a_separator_at_the_end_of_each_row_shifts_nothing(read):
    scoring = read("onset,duration,type,value\n90,15,Hypopnea,88,\n")
    assert (listed(scoring), scoring.warnings) == ([(90, 15, "hypopnea")], ())
