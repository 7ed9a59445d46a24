from pathlib import Path

import numpy as np
import pytest
from scenes import scene

import unblink
from unblink.artifacts.blinks.store import SHIPPED


def hooked(seconds, seed):
    """Someone whose lid overshoots and settles, unlike any in the shipped prior."""
    truth = scene(seconds, seed=seed)
    truth.blinks -= 0.22 * np.roll(truth.blinks, 70) - 0.15 * np.roll(truth.blinks, 115)
    return truth


@pytest.mark.parametrize("method", ["psdtf", "psdtf-classic"])
def test_a_model_trained_on_a_person_cleans_their_next_recording_better(command, method):
    for seed in range(3):
        unblink.write(hooked(200, seed).raw(), f"{seed}.fif")
    assert command("train", "blinks", "0.fif", "1.fif", "2.fif", "-o", "model.npz").code == 0
    truth = hooked(24, seed=9)
    shipped, own = (truth.left(unblink.clean(truth.raw(), method=method, model=model)) for model in (None, "model.npz"))
    assert own < 0.9 * shipped


def test_too_few_blinks_leave_no_model(command):
    unblink.write(scene(peaks=[5, 15]).raw(), "x.fif")
    done = command("train", "blinks", "x.fif", "-o", "model.npz")
    assert (done.code, Path("model.npz").exists()) == (1, False)
    assert "Found 2 blinks" in done.err


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 99}, "Upgrade"),
        ({"kind": "other"}, "not a"),
        ({"means": np.zeros((8, 5))}, "damaged"),
        ({"means": np.ones((8, 128))}, "damaged"),
        ({"shares": np.full(8, np.nan)}, "damaged"),
        ({"factors": np.array([{}], object)}, "damaged"),
    ],
)
def test_a_foreign_newer_or_damaged_model_is_refused(tmp_path, change, cause):
    with np.load(SHIPPED) as stored:
        np.savez(tmp_path / "model.npz", **(dict(stored) | change))
    with pytest.raises(unblink.UnblinkError, match=cause):
        unblink.clean(scene(10).raw(), model=tmp_path / "model.npz")
