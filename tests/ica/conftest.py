from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pytest
from scenes import TEN_TWENTY, summed

from unblink.channels import positions
from unblink.evaluation.cap import Head, Source, Sources
from unblink.ica.labellers import find_components
from unblink.maths.cap import Cap

ARTIFACTS = {"blinks": 150e-6, "saccades": 100e-6, "heartbeat": 40e-6, "muscle": 30e-6, "pops": 250e-6}


@dataclass
class Scene:
    """A simulated cap and what it is made of."""

    cap: Cap
    background: np.ndarray
    sources: dict[str, Source]

    @cached_property
    def components(self):
        return find_components(self.cap)[0]

    @property
    def brain(self):
        return self.background + sum(one.on_scalp() for one in self.sources.values() if one.kind == "brain")

    def with_cap(self, **changes):
        return replace(self, cap=replace(self.cap, **changes))

    def component_of(self, name, components=None):
        """Return the index of the component that follows a source most closely."""
        time_courses = np.diff(self.cap.project((components or self.components).unmixing))
        return int(np.abs(np.corrcoef(np.diff(self.sources[name].time_course), time_courses)[0, 1:]).argmax())

    def share_removed(self, name, removal):
        """Return how much of a source's amplitude is in the removal."""
        source = self.sources[name].on_scalp()
        return np.vdot(source, summed(removal)) / np.vdot(source, source)

    def decibels(self, removal):
        error = self.cap.eeg - summed(removal) - self.brain
        return 10 * np.log10(self.brain.var() / error.var(axis=1).mean())


@pytest.fixture(scope="session")
def simulate():
    head = Head(positions(TEN_TWENTY))

    def scene(seed=0, sfreq=200.0, seconds=90, **sizes):
        draw = Sources(head, sfreq, seconds, np.random.default_rng(seed))
        background = draw.background()
        sources = {name: getattr(draw, name)(size) for name, size in sizes.items()}
        eeg = background + sum(source.on_scalp() for source in sources.values())
        return Scene(Cap(eeg, np.ones(eeg.shape[1], bool), sfreq, TEN_TWENTY, head.positions), background, sources)

    return scene


@pytest.fixture(scope="session")
def mixed(simulate):
    return simulate(**ARTIFACTS)


@pytest.fixture(scope="session")
def blinking(simulate):
    return simulate(seed=1, blinks=200e-6)
