import shutil

import mne
import numpy as np
import pytest
from scenes import TEN_TWENTY, as_raw

import unblink
from unblink.channels import positions
from unblink.evaluation.cap import Head, Sources
from unblink.evaluation.simulate import simulate


@pytest.fixture(scope="session")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    unblink.write(as_raw(simulate(60).observed, 256.0), folder / "rest.edf")
    draw = Sources(Head(positions(TEN_TWENTY)), 128.0, 60, np.random.default_rng(0))
    cap = as_raw(draw.background() + draw.blinks(150e-6).on_scalp() + draw.pops(250e-6).on_scalp(), 128.0, TEN_TWENTY)
    onsets = np.arange(1.0, 58, 1.5)
    cap.set_annotations(mne.Annotations(onsets, 0, np.resize(["left", "right"], len(onsets))))
    unblink.write(cap, folder / "cap.fif")
    return folder


@pytest.fixture
def examples(recordings, tmp_path):
    """Put the manual's two recordings, rest.edf and cap.fif, in the folder where ``command`` runs."""
    shutil.copytree(recordings, tmp_path, dirs_exist_ok=True)
