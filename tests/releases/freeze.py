"""Store what the installed release writes: `python tests/releases/freeze.py FOLDER WORKPLACE`.

Results name their recording by its whole path, so choose a new WORKPLACE that may be published.
"""

import json
import os
import shutil
import sys
from contextlib import chdir
from datetime import datetime, timedelta
from pathlib import Path
from threading import Timer

import edfio
import numpy as np
import soundfile
import soxr
from surface import USES, command, commands, outputs, python_names

import chestspot
from bench.simulator.night import simulate_night

_NIGHT_S = 660
_TEXTS = {
    "settings.toml": '[heart]\nmethod = "fft"\n\n[detection]\nmin_confidence = 0.4\n',
    "device.toml": 'format_version = 1\ndevice = "ni:Dev1"\nsound_range_v = 1\nbend = "ai2"\n',
    "expiration.toml": "audible_db = 0\n",
    "words.toml": 'format_version = 1\n\n[labels]\n"Unsure" = "hypopnea"\n',
    "cohort.csv": "id,recording,rdi,psg,psg_rdi\np1,night.edf,,lab.csv,\np2,,4,,3\np3,,21,,25\n",
    "typing.csv": "id,recording,psg,offset\n"
    + "".join(f"p{n},apneic-{n}.edf,apneic-{n}.csv,0\n" for n in (1, 2))
    + "p3,night.edf,lab.csv,0\n",
    "detector.csv": "id,recording,psg,offset,spo2_file\n"
    + "".join(f"p{n},apneic-{n}.edf,apneic-{n}.csv,0,\n" for n in (1, 2))
    + "p3,night.edf,lab.csv,0,oximeter.csv\n",
    "groups.csv": "subject,recording,group,start,end\n"
    + "".join(f"s{n},quiet.edf,{'ab'[n % 2]},{60 * n},{60 * n + 60}\n" for n in range(4)),
}
_KEPT = (
    *("plain.edf", "triggered.edf", "simulated.truth.*", "*-model.json", "bench/*.json"),
    *("companions/*.json", "cohort/*.json", "cohort/*.csv", "cohort/nights/*/*", "results/*.*"),
    "signed/*.*",
)


def write_inputs():
    night = simulate_night(preset="severe", duration_s=_NIGHT_S, seed=3)
    sound, bend = night.sensors.render(0, _NIGHT_S)
    signals = [
        edfio.EdfSignal(soxr.resample(x, 4000, rate_hz).astype(float), rate_hz, label=label)
        for label, rate_hz, x in (("Sound", 1000, sound), ("Bend", 10, bend))
    ]
    start = datetime(2025, 1, 1, 23)
    header = edfio.Recording(startdate=start.date(), equipment_code="chestspot_simulated")
    edfio.Edf(signals, recording=header, starttime=start.time()).write("night.edf")
    loudness = np.repeat([0.001, 0.3, 0.001], [28_000, 6000, 6000])
    soundfile.write("loud.wav", loudness * np.random.default_rng(0).normal(size=40_000), 4000)
    rows = [(x.onset_s, x.duration_s, x.type) for x in night.events]
    rows += [(onset_s, 30, "N2" if onset_s < 450 else "REM") for onset_s in range(0, _NIGHT_S, 30)]
    lab = "onset_s,duration_s,type\n" + "".join("{},{},{}\n".format(*row) for row in rows)
    texts = {**_TEXTS, "lab.csv": lab, "oximeter.csv": _oximeter_table(night.events, start)}
    for name, text in texts.items():
        Path(name).write_text(text, "utf-8")
    _edit()


def _oximeter_table(events, start):
    """A desaturation of 5% has its nadir 15 s after each event."""
    seconds = np.arange(_NIGHT_S)
    drops = [np.interp(seconds - x.end_s, [0, 15, 25], [0, 5, 0]) for x in events]
    readings = enumerate(np.rint(96 - np.max(drops, axis=0)))
    return "Time,SpO2\n" + "".join(f"{start + timedelta(seconds=s)},{x:g}\n" for s, x in readings)


def _edit():
    """One edit of each kind."""
    from apnea.spans import Span
    from chestspot.review.opening import open_results
    from chestspot.review.session import Review

    chestspot.analyze("night.edf").save("first")
    review = Review(open_results(Path("first")).timeline, Path("first"))
    first, second, third, fourth = review.outcome.events[:4]
    review.edit("reject", first)
    review.edit("retype", second, "mixed")
    review.edit("move", Span(third.onset_s + 2, third.end_s + 2), third.type, was=third)
    review.edit("accept", fourth, fourth.type)
    review.edit("add", Span(5, 20), "hypopnea")
    review.edit("unusable", Span(645, 660))
    review.edit("usable", Span(645, 650))
    shutil.copy("first/edits.json", "edits.json")
    shutil.rmtree("first")


def _sign(folder):
    """Edit an event and the window, fill in every detail, sign, and write the reports."""
    from apnea.spans import Span
    from chestspot.report.publishing import reporter
    from chestspot.review.opening import open_results
    from chestspot.review.session import Review
    from chestspot.review.study import LINES, TEXTS
    from chestspot.style.paper import Paper

    opened = open_results(folder)
    review = Review(opened.timeline, folder)
    review.edit("reject", review.outcome.events[0])
    review.edit("window", Span(10, 650))
    details = {name: f"Example: {label}" for name, label in (LINES | TEXTS).items() if name != "id"}
    review.sign(details, reporter(opened.signals, Paper.A4))


def _copy_running_recorder(file, state, target):
    """Its state holds the most while it runs. The copy reads as that of one that crashed."""
    copying = Timer(35, lambda: shutil.copytree(max((state / "recorders").iterdir()), target))
    copying.start()
    command("record", file, "--device", "sim", "--duration", "40s", "--id", "S-17")
    copying.join()


def freeze(folder, workplace):
    workplace.mkdir(parents=True)
    os.environ["CHESTSPOT_STATE"] = str(state := workplace.with_name(f"{workplace.name}-state"))
    with chdir(workplace):
        write_inputs()
    shutil.copytree(workplace, folder / "inputs")
    offered = {"commands": commands(), "python": python_names()}
    offered["outputs"] = outputs(workplace, USES)
    _sign(workplace / "signed")
    _copy_running_recorder(workplace / "named.edf", state, folder / "written/state/recorders/1")
    (folder / "surface.json").write_text(json.dumps(offered, indent=0) + "\n", "utf-8")
    for path in (path for pattern in _KEPT for path in workplace.glob(pattern)):
        if path.suffix != ".html":
            target = folder / "written" / path.relative_to(workplace)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, target)


if __name__ == "__main__":
    freeze(*(Path(name).absolute() for name in sys.argv[1:]))
