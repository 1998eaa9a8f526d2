"""From the check of the sensors to the review, without Qt. Each step is a process of its own."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal

from acquisition.errors import ChestspotError
from acquisition.formats.edf.recorder_format import checked_id
from chestspot.desktop.bedside import nights
from chestspot.desktop.bedside.jobs import Job
from chestspot.desktop.bedside.setup import NightSetup, load_setup, save_setup
from chestspot.live.remote import RecorderState, RemoteRecorder, find_recorder

CHECK_MIN = 10

Stage = Literal["idle", "opening", "checking", "recording", "stopping", "finished", "analysing"]


@dataclass
class _Launch:
    """A recorder that is not heard from yet. It waits for a check to let go of the device."""

    file: Path
    flags: list[str]
    job: Job | None = None


class Desk:
    """Shows one night or one check at a time. Call `poll` a few times a second."""

    def __init__(self) -> None:
        self.news = self.trouble = ""
        self.state: RecorderState | None = None
        self.listed: dict[Path, RecorderState] = {}
        """The nights that run, or wait for their review."""
        self.reviews: list[Job] = []
        self._recorder: RemoteRecorder | None = None
        self._launch: _Launch | None = None
        self._analysis: Job | None = None
        self._stopping = False
        try:
            self.setup = load_setup()
        except ChestspotError as error:
            self.setup, self.trouble = NightSetup(), str(error)
        self._find_again()

    @property
    def stage(self) -> Stage:
        if self._launch:
            return "opening"
        if not self.state:
            return "idle"
        if not self.state.running:
            return "analysing" if self._analysis else "finished"
        if self._stopping:
            return "stopping"
        return "checking" if self.is_check else "recording"

    @property
    def is_check(self) -> bool:
        shown = self._launch or self.state
        return bool(shown and nights.is_check(shown.file))

    @property
    def can_resume(self) -> bool:
        """Only the night that the remembered set-up is known to belong to, before its end."""
        if not (state := self.state) or self.stage != "finished" or state.phase == "ended":
            return False
        left_s = state.duration_s and state.duration_s - 120  # past --until, it would run a day
        in_time = left_s is None or datetime.now() < state.start + timedelta(seconds=left_s)
        return in_time and str(nights.first_path(state.file)) == self.setup.last_file

    def check(self, setup: NightSetup) -> None:
        self._open(nights.check_path(), [*setup.device_flags, f"--duration={CHECK_MIN}m"])
        self._remember(setup)

    def start(self, setup: NightSetup, study_id: str) -> None:
        folder = Path(setup.folder).expanduser()
        if not study_id.strip():
            raise ChestspotError("Enter the study's ID first.")
        if not folder.is_absolute():
            raise ChestspotError(f"{setup.folder!r} is not a whole path. Choose the folder again.")
        checked_id(study_id, simulated=setup.device.startswith("sim"))
        file = nights.night_path(folder, study_id)
        self._open(file, _night_flags(setup, study_id))
        self._remember(replace(setup, last_file=str(file)))

    def resume(self) -> None:
        """Record the rest of a night that broke off into a further part."""
        if self.state and self.can_resume:
            flags = _night_flags(self.setup, self.state.study_id or "")
            self._open(nights.resumed_path(self.state.file), flags)

    def mark(self, text: str) -> None:
        if self._recorder and self.stage == "recording":
            self._recorder.mark(text)

    def stop(self) -> None:
        if self._recorder:
            self._recorder.stop()
            self._stopping = True

    def show(self, file: Path | None) -> None:
        """One of `listed`, or None for a new night. A night that runs goes on."""
        if self.is_check:
            self.stop()
        self.news = self.trouble = ""
        self._watch(nights.latest_of_each_night().get(file) if file else None)

    def analyse(self) -> None:
        """The review opens when that is done."""
        if self.state and self.stage == "finished":
            states = [recorder.state() for recorder in nights.recorders_of(self.state.file)]
            newest = {state.file: state for state in states}  # an older one was another night
            parts = [path for state in newest.values() for path in state.files] or self.state.files
            self.trouble = ""
            self._analysis = Job(["analyze", *parts, "--out", nights.results_path(self.state.file)])

    def review(self, paths: list[Path]) -> None:
        self.reviews.append(Job(["review", *paths], cwd=paths[0].parent))
        self.news = f"The review of {paths[0]} opens in a window of its own."

    def leave(self) -> None:
        """The window closes. A night goes on; a check ends."""
        if self.is_check:
            if self._launch and self._launch.job:
                self._launch.job.process.kill()
            self.stop()

    def poll(self) -> None:
        self._follow_recorder()
        self._follow_launch()
        self._follow_analysis()
        for job in [job for job in self.reviews if job.done]:
            self.reviews.remove(job)
            self.news, self.trouble = "", job.error and f"The review failed. {job.error}"
        latest = nights.latest_of_each_night()
        self.listed = {x: y.state() for x, y in latest.items() if not nights.is_check(x)}
        for file, recorder in latest.items():
            if all(file != shown.file for shown in (self.state, self._launch) if shown):
                nights.discard_check(recorder)

    def _find_again(self) -> None:
        """A night that runs comes first, then our own last, then a check."""
        found = {x: (y, y.state().running) for x, y in nights.latest_of_each_night().items()}
        own = Path(self.setup.last_file)
        wanted = [file for file, (_, running) in found.items() if running or file == own]
        wanted.sort(key=lambda x: (nights.is_check(x), not found[x][1], x != own))
        self._watch(found[wanted[0]][0] if wanted else None)
        self._forget_last_file()

    def _forget_last_file(self) -> None:
        """Its name holds an ID. What is stored counts, since another window may have saved it."""
        with suppress(ChestspotError, OSError):
            stored = load_setup()
            if stored.last_file and not nights.recorders_of(Path(stored.last_file)):
                save_setup(replace(stored, last_file=""))

    def _watch(self, recorder: RemoteRecorder | None) -> None:
        self._recorder, self._stopping = recorder, False
        self.state = recorder.state() if recorder else None

    def _open(self, file: Path, flags: list[str]) -> None:
        if self.stage == "checking":
            self.stop()
        self._launch = _Launch(file, flags)
        self.news = self.trouble = ""

    def _remember(self, setup: NightSetup) -> None:
        self.setup = setup
        with suppress(OSError):  # the recorder warns of a state folder that cannot be written
            save_setup(setup)

    def _follow_recorder(self) -> None:
        if not (self._recorder and self.state) or self.state.phase in ("ended", "failed"):
            return
        state = self.state = self._recorder.state()  # one whose folder was deleted comes back
        if state.running:
            return
        if nights.is_check(state.file):
            if state.phase != "ended" and not self._stopping:
                self.trouble = f"The check broke off. {state.error}"
            self._watch(None)
        elif state.phase == "ended":
            self.analyse()

    def _follow_launch(self) -> None:
        if not (launch := self._launch) or (self.state and self.state.running):
            return
        if not launch.job:
            self._launch = None  # in case it cannot be started
            launch.job = Job(["record", launch.file, *launch.flags])
            self._launch = launch
        done = launch.job.done  # asked first: a recorder is listed before it ends
        if recorder := find_recorder(launch.file):
            self._launch = None
            self._watch(recorder)
            if self.state and not self.state.running and self.is_check:
                self.trouble = f"The check broke off. {self.state.error}"
                self._watch(None)
        elif done:
            self._launch, self.trouble = None, f"Nothing is being recorded. {launch.job.error}"

    def _follow_analysis(self) -> None:
        if not (self.state and (job := self._analysis) and job.done):
            return
        self._analysis = None
        if job.error:
            self.trouble = f"The recording is kept, but its analysis failed. {job.error}"
            return
        self.review([nights.results_path(self.state.file)])
        for recorder in nights.recorders_of(self.state.file):
            recorder.forget()
        self._watch(None)
        self._forget_last_file()


def _night_flags(setup: NightSetup, study_id: str) -> list[str]:
    until = [f"--until={setup.until}"] if setup.until else []
    return [*setup.device_flags, f"--id={study_id.strip()}", *until]
