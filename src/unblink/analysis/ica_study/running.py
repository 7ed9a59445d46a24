"""Hand the runs to the workers, a recording at a time, and store each so that a stopped study goes on where it was."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from unblink._version import __version__
from unblink.analysis.ica_study.preparations import Preparation, check_channels, material
from unblink.analysis.ica_study.scoring import Score, score
from unblink.analysis.recordings import Progress, Source, cleaned, event_times, opened
from unblink.cleaning.intake import Recording
from unblink.cleaning.settings import HowToRead
from unblink.errors import UnblinkError, UsageError
from unblink.files import check_free, fingerprint, staged
from unblink.io.events import events_of
from unblink.maths.arrays import Array
from unblink.workers import Task, run_tasks

FORMAT_VERSION = 1

COPIES = 12  # of the data, that a solver and the measures hold at their peak

Run = tuple[str, Preparation, str]  # a recording's name, a preparation and an algorithm


def content_of(recording: Recording) -> str:
    """Return a digest of all that a study reads of a recording, be it a Raw or in any number of files."""
    raw, roles = recording.raw, [recording.eeg, recording.eog, recording.ecg]
    digest = hashlib.sha256(repr((raw.info["sfreq"], raw.ch_names, roles, events_of(raw))).encode())
    for channel, details in enumerate(raw.info["chs"]):
        digest.update(raw.get_data([channel]).tobytes() + details["loc"].tobytes())
    return digest.hexdigest()


class Store:
    """Without a folder, it keeps nothing."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        if folder:
            try:
                folder.mkdir(exist_ok=True)
            except OSError as error:
                raise UnblinkError(
                    f"Cannot make the folder {folder}: {error.strerror}. Name another with --runs."
                ) from error
            check_free(folder / self._name(None), overwrite=True)

    def get(self, run: object) -> Score | None:
        """Return a run's score. One that is missing or damaged is simply done again."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            if self._folder:
                score: Score = json.loads((self._folder / self._name(run)).read_bytes())["score"]
                return score if set(score) == Score.__required_keys__ else None
        return None

    def put(self, run: object, score: Score) -> None:
        if self._folder:
            with staged(self._folder, overwrite=True) as scratch:
                (scratch / self._name(run)).write_text(json.dumps({"format_version": FORMAT_VERSION, "score": score}))

    def _name(self, run: object) -> str:
        return f"{fingerprint([], [FORMAT_VERSION, __version__, run])[:24]}.json"


@dataclass(frozen=True)
class Pending:
    """A recording that can take part."""

    source: Source
    name: str
    content: str
    has_exg: bool
    events: Array | None


def enter(sources: Sequence[Source], how: HowToRead, event: str | None) -> tuple[list[Pending], list[str]]:
    """Check every recording before the long work. Return those that passed, and why the others did not."""
    entries: list[Pending] = []
    failures = []
    for number, source in enumerate(sources, 1):
        try:
            recording = opened(source, how)
            check_channels(recording.name, len(recording.eeg))
            events = None if event is None else event_times(recording, event)
        except UsageError:
            raise
        except UnblinkError as error:
            failures.append(str(error))
            continue
        content, name = content_of(recording), recording.name
        if twin := next((entry for entry in entries if entry.content == content), None):
            raise UnblinkError(f"{twin.name} and {name} hold the same EEG. Give each recording once.")
        if any(entry.name == name for entry in entries):
            name = f"{name} ({number})"
        entries.append(Pending(source, name, content, bool(recording.eog or recording.ecg), events))
    return entries, failures


@dataclass
class Runner:
    entries: Sequence[Pending]
    preparations: Sequence[Preparation]
    algorithms: Sequence[str]
    method: str
    event: str | None
    how: HowToRead
    store: Store
    progress: Progress
    scores: dict[Run, Score] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    _sent: dict[str, tuple[Pending, dict[Preparation, list[str]], list[str]]] = field(default_factory=dict)

    def run(self, jobs: int, scheduler: str | None) -> None:
        for entry in self.entries:
            for preparation in self.preparations:
                for algorithm in self.algorithms:
                    if stored := self.store.get(self._key(entry, preparation, algorithm)):
                        self.scores[entry.name, preparation, algorithm] = stored
        total = len(self.entries) * len(self.preparations) * len(self.algorithms)
        if self.scores:
            self.progress(f"[{len(self.scores)}/{total}] done before")
        for task, values, error in run_tasks(self._tasks(), jobs=jobs, scheduler=scheduler):
            entry, alike, algorithms = self._sent.pop(task.name)
            if error:
                self.failures.append(f"{entry.name}: {error}")
            for algorithm, value in zip(algorithms, values or (), strict=not error):
                for preparation, notes in alike.items():
                    noted = value | {"notes": notes + value["notes"]}
                    self.scores[entry.name, preparation, algorithm] = noted
                    self.store.put(self._key(entry, preparation, algorithm), noted)
            self.progress(f"[{len(self.scores)}/{total}] {task.name}")

    def _key(self, entry: Pending, preparation: Preparation, algorithm: str) -> list[object]:
        return [entry.content, self.method, self.event, preparation, algorithm]

    def _missing(self, entry: Pending, preparations: Sequence[Preparation]) -> list[str]:
        return [
            algorithm
            for algorithm in self.algorithms
            if any((entry.name, preparation, algorithm) not in self.scores for preparation in preparations)
        ]

    def _tasks(self) -> Iterator[Task]:
        for entry in (entry for entry in self.entries if self._missing(entry, self.preparations)):
            try:
                recording = replace(opened(entry.source, self.how), name=entry.name)
                ready = material(recording, cleaned(recording, self.method), entry.events)
            except UnblinkError as error:
                self.failures.append(str(error))
                continue
            groups = defaultdict(list)
            for preparation in self.preparations:
                groups[ready.same_as(preparation)].append(preparation)
            for preparation, alike in groups.items():
                if algorithms := self._missing(entry, alike):
                    name, (data, positions) = f"{entry.name}: {preparation.label()}", ready.prepare(preparation)
                    self._sent[name] = entry, {each: ready.notes_on(each) for each in alike}, algorithms
                    yield Task(name, score, (data, positions, algorithms), COPIES * data.nbytes)
