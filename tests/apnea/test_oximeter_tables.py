"""An oximeter's table and a list of beats, as people save them."""

from datetime import date, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from acquisition import limits
from acquisition.errors import ChestspotError
from acquisition.text.dates import parse_date
from apnea.psg.oximeter import read_oximeter
from bench.simulator.real_beats import read_beats

START = datetime(2025, 3, 14, 23, 59)
PERCENT = 96 - np.arange(120) % 7


def rows(form):
    """`form` may use the second n, the clock time c, the same in a spreadsheet's days d, and x."""
    return "".join(
        form.format(n=n, c=START + timedelta(seconds=n), d=45730 + (86340 + n) / 86400, x=x) + "\n"
        for n, x in enumerate(PERCENT)
    )


TABLES = {
    "no last line end": "Time,SpO2\n" + rows("{c},{x}")[:-1],
    "a row of means": "Time,SpO2\n" + rows("{c},{x}") + "Mean,93\n",
    "a spreadsheet's days": "Time,SpO2\n" + rows("{d:.8f},{x}"),
    "another language": "Timp,Nivel de oxigen,Puls\n" + rows("{c:%H:%M:%S %d/%m/%Y},{x},60"),
    "a date apart": "Giorno;Ora;Ossigeno\n;;%\n" + rows("{c:%d/%m/%Y;%H:%M:%S};{x}"),
    "AM and PM": "Time,SpO2(%),SpO2 Reminder,\n" + rows('"{c:%I:%M:%S%p %b %d, %Y}",{x},0,'),
    "spaces": "DATE,TIME,SPO2,PULSE\n" + rows("{c:%Y-%m-%d, %H:%M:%S}, {x}, 60"),
    "a stated start": "Start time,2025-03-14 23:59:00\nTime (s),SpO2\n" + rows("{n},{x}"),
    "elapsed beside a clock": "Elapsed,Time,SpO2\n" + rows("0:{c:%M:%S},{c},{x}"),
    "an EEG lead beside it": "Time,O2,SpO2,EtCO2\n" + rows("{c},-20,{x},38"),
    "just O2": "Time,O2 (%),Pulse\n" + rows("{c},{x},60"),
    "a device's name": "Pulse oximeter: Time,Pulse oximeter: SpO2\n" + rows("{c},{x}"),
    "a run's name": "Start,2025-03-14 23:59:00\nSpO2 10 min:t (ms),SpO2 10 min:SpO2 (%)\n"
    + rows("{n}000,{x}"),
    "a name after it": "Start,2025-03-14 23:59:00\nTime (s) Run #1,SpO2 (%) Run #1\n"
    + rows("{n},{x}"),
}


@pytest.mark.parametrize("name", TABLES)
def test_an_oximeters_table(tmp_path, name):
    (tmp_path / "x").write_text(TABLES[name], "utf-8")
    readings = read_oximeter(tmp_path / "x", None)
    assert (readings.start.moment, readings.percent.tolist()) == (START, PERCENT.tolist())


def test_a_table_in_any_language_is_an_oximeters_own_once_its_column_is_given(tmp_path):
    (tmp_path / "x").write_text("Aika,Happi\n" + rows("{c},{x}"), "utf-8")
    readings = read_oximeter(tmp_path / "x", 2)
    assert (readings.percent.tolist(), readings.of_recorder) == (PERCENT.tolist(), False)


@pytest.mark.parametrize("mark", ["--", ""])
def test_a_row_without_a_reading_is_not_filled_from_the_one_before(tmp_path, mark):
    (tmp_path / "x").write_text("Time,SpO2\n" + rows("{c},{x}").replace(",90", f",{mark}"), "utf-8")
    percent = read_oximeter(tmp_path / "x", None).percent
    assert_allclose(percent, np.where(PERCENT == 90, np.nan, PERCENT))


@pytest.mark.parametrize("between", ["{n}.25,,2\n{n}.5,,3", "{n}.5,,2"])
def test_a_reading_holds_through_the_rows_of_a_faster_column(tmp_path, between):
    lines = rows("{n},{x},1\n" + between).splitlines(keepends=True)
    text = "Time (s),SpO2,Pleth\n" + "".join(lines[:-1])
    (tmp_path / "x").write_text(text, "utf-8")
    assert read_oximeter(tmp_path / "x", None).percent.tolist() == PERCENT.tolist()


def test_the_seconds_of_a_clock_are_not_taken_for_the_time(tmp_path):
    text = "".join(f"23,{n // 15},{n % 15 * 4},96\n" for n in range(120))
    (tmp_path / "x").write_text("Hour,Minute,Second,SpO2\n" + text, "utf-8")
    with pytest.raises(ChestspotError, match=r"'Second' .* only a part of the time"):
        read_oximeter(tmp_path / "x", None)


def test_a_last_reading_that_is_cut_off_is_left_out(tmp_path):
    (tmp_path / "x").write_text("Time,SpO2\n" + rows("{c},{x}")[:-2], "utf-8")
    assert read_oximeter(tmp_path / "x", None).percent.tolist() == PERCENT[:-1].tolist()


@pytest.mark.parametrize(
    ("head", "form"), [("# time_s", "{n}.0"), ("Time (ms)", "{n}000"), ("Zeit\n[ms]", "{n}000")]
)
def test_a_list_of_beats(tmp_path, head, form):
    (tmp_path / "x").write_text(f"{head}\n{rows(form)}", "utf-8")
    assert_allclose(read_beats(tmp_path / "x"), np.arange(120))


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "x").write_text(text, encoding)
    return read_oximeter(tmp_path / "x", None)


@pytest.mark.parametrize(
    "names",
    [
        "Jan Feb Mar Apr May Jun Jul Aug Sept Oct Nov Dec",
        "Jän. Februar Mär Apr. Mai Juni Juli Aug. Sep. Okt. Nov. Dez.",
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "ene feb mar abr may jun jul ago sept oct nov dic",
        "jan fev mar abr mai jun jul ago set out nov dez",
        "gen feb mar apr mag giu lug ago set ott nov dic",
        "januari februari mrt april mei juni juli augustus september oktober november december",
        "jan feb mars apr maj jun jul aug sep okt nov des",
        "sty lut mar kwi maj cze lip sie wrz paź lis gru",
        "ian. feb. mart. apr. mai iun. iul. aug. sept. oct. noi. dec.",
    ],
)
def test_the_months_of_european_languages(names):
    for month, name in enumerate(names.split(), start=1):
        for form in ("{} 04 2025", "4 {} 2025", "mar., 4 de {} de 2025"):
            assert parse_date(form.format(name))["dmy"] == date(2025, month, 4)


@pytest.mark.parametrize("text", ["Desat 4 88", "Marker 1 20", "4 marraskuuta 2025", "4 jui 2025"])
def test_a_word_that_only_begins_like_a_month_is_none(text):
    assert parse_date(text) == {}


@pytest.mark.parametrize("heading", ["Time", "Aika"])
def test_a_month_that_is_not_known_is_named(tmp_path, heading):
    with pytest.raises(ChestspotError, match=r"line 2.*the month 'joulu'"):
        read(tmp_path, f"{heading},SpO2\n" + rows("{c:%H:%M:%S} joulu 04 2025,{x}"))


@pytest.mark.parametrize(
    ("head", "first_s", "start"),
    [
        ("Time", 0, None),
        ("Time", 1, None),
        ("Time", 2, "00:00:02"),
        ("Time", 4, "00:00:04"),
        ("Elapsed time", 4, None),
        ("Start,22:30:00\nTime", 4, "22:30:00"),
        ("Start,23:59:58\nTime", 4, "00:00:04"),
    ],
)
def test_a_clock_just_after_midnight_is_told_from_elapsed_time(tmp_path, head, first_s, start):
    text = "".join(f"00:00:{second:02},96\n" for second in range(first_s, 60))
    found = read(tmp_path, f"{head},SpO2\n{text}").start
    assert (found and found.isoformat()) == start


def test_an_eeg_lead_in_a_table_is_no_saturation(tmp_path):
    with pytest.raises(ChestspotError, match="no channel labelled SpO2"):
        read(tmp_path, "Time (s),O1,O2\n" + rows("{n},{x},-{x}"))


@pytest.fixture
def small_limits(monkeypatch):
    monkeypatch.setattr("apnea.psg.oximeter._SMALL_BYTES", 20_000)
    monkeypatch.setattr("apnea.psg.oximeter._HEAD_BYTES", 10_000)
    monkeypatch.setattr(limits, "MOST_ROWS", 2000)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_too_many_rows_are_refused_with_an_oximeters_remedy(tmp_path, small_limits, encoding):
    text = "Time (s),SpO2\n" + "".join(f"{n},96\n" for n in range(3000))
    with pytest.raises(ChestspotError, match=r"too large .* Export one night"):
        read(tmp_path, text, encoding)


@pytest.mark.parametrize(("every", "channel"), [(1, None), (1, 2), (75, None)])
def test_a_long_table_with_a_plethysmogram_is_read_in_blocks(
    tmp_path, small_limits, every, channel
):
    lines = ["Time,SpO2,Pleth"]
    for n in range(75 * 120):
        percent = PERCENT[n // 75] if n % every == every // 2 else ""
        lines.append(f"{START + timedelta(seconds=n / 75):%H:%M:%S.%f},{percent},{n % 50}")
    (tmp_path / "x").write_text("\n".join([*lines, ""]), "utf-8")
    readings = read_oximeter(tmp_path / "x", channel)
    assert (readings.start.isoformat(), readings.of_recorder) == ("23:59:00", False)
    assert readings.percent[:120].tolist() == PERCENT.tolist()


@pytest.mark.parametrize(
    ("header", "cause"),
    [("Time (s),SpO2", "too large.* 105 MB.* 100 MB"), ("Time (s),Sound", "one named SpO2")],
)
def test_a_large_file_is_refused_by_its_head(tmp_path, monkeypatch, header, cause):
    (path := tmp_path / "x").write_text(
        header + "".join(f"\n{n},96" for n in range(40_000)), "utf-8"
    )
    with path.open("ab") as file:
        file.truncate(105 * 10**6)
    monkeypatch.setattr("apnea.psg.oximeter.open_recording", None)
    with pytest.raises(ChestspotError, match=cause):
        read_oximeter(path, None)
