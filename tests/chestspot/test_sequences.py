"""Whatever happens to a folder, in any order, no report shows a name with the wrong night or a
signature over other content, and no signed PDF is lost.
"""

import json
import random
import shutil
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from two_patients import HEART_BPM, SILENCE_S, names_in, text_of, whose_night, write_night

import chestspot
from apnea.spans import Span
from chestspot.report.publishing import analyze_into, reporter
from chestspot.results.night import NightFiles, load_options
from chestspot.review.opening import open_results
from chestspot.review.session import Review
from chestspot.style.paper import Paper

STEPS = {"analyse": 7, "open": 1, "edit": 2, "describe": 3, "sign": 4, "publish": 2}
STEPS |= {"replace": 2, "move": 1}


class Lab:
    """One recording's path, one folder of results, and a review window that may be left open."""

    def __init__(self, root, seed):
        self.root, self.rng, self.done = root, random.Random(seed), Counter()
        self.night, self.folder = root / "night.wav", root / "results"
        self.patient, self.window, self.options = "Anna", None, {}
        self.signed, self.to_keep, self.study_id = set(), set(), None
        write_night(self.night, self.patient)

    def analyse(self):
        """Mostly as before, so that signatures get the chance to stand."""
        change = self.rng.choice([None, None, "psg", "psg", "snore_bands", "study_id", "study_id"])
        if change == "psg":  # the same times, and perhaps other types
            kind = self.rng.choice(["central", "obstructive"])
            rows = "".join(f"{SILENCE_S + at},24,{kind}\n" for at in (40, 100))
            (self.root / "lab.csv").write_text(f"onset_s,duration_s,type\n{rows}", "utf-8")
            self.options |= {"psg": self.root / "lab.csv", "offset_s": 0.0}
        elif change == "snore_bands":
            self.options["snore_bands"] = not self.options.get("snore_bands")
        given = f"{self.patient}-{self.rng.randrange(9)}" if change == "study_id" else None
        files = NightFiles(self.night, sound=1, bend=2, study_id=given, **self.options)
        paper = self.rng.choice([None, None, Paper.A4])
        stored = analyze_into(self.folder, files, load_options(), report=True, paper=paper)
        assert not stored.failure
        self.study_id = stored.outcome.study_id
        self.done["signature stands"] += stored.outcome.study.signed

    def open(self):
        self.window = None
        opened = open_results(self.folder)
        self.window, self.signals = Review(opened.timeline, self.folder), opened.signals
        self.shown = whose_night(f"Heart rate {opened.summary['heart_rate_bpm']:.0f}")

    def edit(self):
        onset_s = SILENCE_S + self.rng.randrange(100)
        self.window.edit("add", Span(onset_s, onset_s + 12), "hypopnea")

    def describe(self):
        self.window.describe(self.details())

    def sign(self):
        self.window.sign(self.details(), reporter(self.signals, Paper.A4))
        pdf, page = ((self.folder / f"report.{x}").read_bytes() for x in ("pdf", "html"))
        self.signed |= {pdf, page}
        self.to_keep.add(pdf)

    def publish(self):
        self.window.publish(reporter(self.signals, self.rng.choice([None, Paper.A4])))

    def replace(self):
        self.patient = next(other for other in HEART_BPM if other != self.patient)
        write_night(self.night, self.patient)

    def move(self):
        (place := self.root / f"moved-{self.done['move']}").mkdir()
        self.night = self.night.rename(place / self.night.name)
        self.folder = self.folder.rename(place / self.folder.name)

    def details(self):
        """The reviewer types the name of the patient whose night the window shows."""
        finding = f"Finding {self.rng.randrange(9)}"
        return {"patient_name": self.shown, "reviewer": "Dr. Ito", "interpretation": finding}

    def step(self, name):
        with suppress(chestspot.ChestspotError):  # a refusal is safe
            if name in ("edit", "describe", "sign", "publish") and not self.window:
                self.open()
            try:
                getattr(self, name)()
            except chestspot.ChestspotError as error:
                self.done["another's results"] += "analysed anew" in str(error)
                self.done["changed outside"] += "outside this window" in str(error)
                self.window = None  # the reviewer opens the night again
                raise
            self.done[name] += 1

    @contextmanager
    def interrupted(self, name):
        """Leave the folder as kill -9 would at one of the step's changes to it."""
        left, copy, to_keep = self.rng.randrange(1, 30), self.root / "killed", set(self.to_keep)

        def counting(change):
            def counted(*arguments, **options):
                nonlocal left
                if (left := left - 1) == 0:
                    shutil.copytree(self.folder, copy, ignore=shutil.ignore_patterns("*.lock"))
                return change(*arguments, **options)

            return counted

        with pytest.MonkeyPatch.context() as patch:
            for name in ("unlink", "replace", "rename"):
                patch.setattr(Path, name, counting(getattr(Path, name)))
            yield
        if copy.exists():
            shutil.rmtree(self.folder)
            copy.rename(self.folder)
            self.window, self.to_keep = self.window if name == "analyse" else None, to_keep
            self.study_id = None  # the old one or the new
            self.done["interrupt"] += 1

    def check(self):
        reports = {x.read_bytes() for end in ("html", "pdf") for x in self.root.rglob(f"*.{end}")}
        assert self.to_keep <= {pdf.read_bytes() for pdf in self.root.rglob("signed/*")}
        for report in reports:
            text = text_of(report)
            assert whose_night(text) is None or names_in(text) <= {whose_night(text)}, text
            assert "Signed by" not in text or report in self.signed, text
        for folder in (self.folder, *self.folder.glob("earlier-*")):
            if (folder / "summary.json").exists() and (folder / "study.json").exists():
                bpm = json.loads((folder / "summary.json").read_bytes())["heart_rate_bpm"]
                named = names_in((folder / "study.json").read_text("utf-8"))
                assert named <= {whose_night(f"Heart rate {bpm:.0f}")}


def live_through(root, seed, steps):
    lab = Lab(root, seed)
    lab.step("analyse")
    for name in lab.rng.choices(list(STEPS), list(STEPS.values()), k=steps):
        if name not in ("replace", "move") and lab.rng.random() < 0.3:
            with lab.interrupted(name):
                lab.step(name)
            lab.check()  # as the dead process left it
        else:
            lab.step(name)
        loaded = chestspot.load(lab.folder)
        assert lab.study_id in (None, loaded.study["id"])
        bpm = loaded.summary["heart_rate_bpm"]
        assert names_in(str(loaded.study)) <= {whose_night(f"Heart rate {bpm:.0f}")}
        lab.check()
    return lab.done


def test_random_sequences_on_two_patients(tmp_path_factory):
    done = sum((live_through(tmp_path_factory.mktemp("lab"), n, 35) for n in range(4)), Counter())
    assert done.keys() >= {
        *STEPS,
        "interrupt",
        "signature stands",
        "changed outside",
        "another's results",
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4, 40))
def test_random_sequences_full_size(tmp_path, seed):
    assert live_through(tmp_path, seed, 40)["analyse"] > 1
