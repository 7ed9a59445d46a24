"""Learn a blink model from files."""

from collections.abc import Sequence
from pathlib import Path

from unblink.artifacts.eyes import find_blinks
from unblink.blinks.model import Fit
from unblink.blinks.prior import Prior
from unblink.blinks.store import load_model, save_model
from unblink.blinks.training import learn
from unblink.cleaning.intake import take_in
from unblink.cleaning.settings import HowToRead
from unblink.cleaning.working import working_copy
from unblink.files import check_free, staged


def fit_of(path: Path, how: HowToRead, prior: Prior) -> Fit | None:
    signals, _ = working_copy(take_in(path, how))
    return find_blinks(signals.eeg, signals.usable, signals.sfreq, signals.positions(), prior).fit


def train_blinks(paths: Sequence[Path], output: Path, how: HowToRead, *, overwrite: bool) -> list[int]:
    """Move the shipped model toward these recordings' blinks and save it. Return the number of blinks in each."""
    check_free(output, overwrite=overwrite, inputs=paths)
    model, counts = learn(lambda prior: [fit_of(path, how, prior) for path in paths], load_model().prior)
    with staged(output.parent, overwrite=overwrite) as scratch:
        save_model(model, scratch / output.name)
    return counts
