"""Learn a blink model from files."""

from collections.abc import Sequence
from pathlib import Path

from unblink.blinks.prior import Prior
from unblink.blinks.source import Source, find_source
from unblink.blinks.store import load_model, save_model
from unblink.blinks.training import learn
from unblink.cleaning.intake import take_in
from unblink.cleaning.settings import HowToRead
from unblink.cleaning.working import working_copy
from unblink.files import check_free, staged


def source_of(path: Path, how: HowToRead, prior: Prior) -> Source | None:
    signals, _ = working_copy(take_in(path, how))
    return find_source(signals.eeg, signals.usable, signals.sfreq, prior)


def train_blinks(paths: Sequence[Path], output: Path, how: HowToRead, *, overwrite: bool) -> list[int]:
    """Move the shipped model toward these recordings' blinks and save it. Return the number of blinks in each."""
    check_free(output, overwrite=overwrite, inputs=paths)
    start = load_model().prior
    sources = [source_of(path, how, start) for path in paths]
    model = learn([source for source in sources if source], start)
    with staged(output.parent, overwrite=overwrite) as scratch:
        save_model(model, scratch / output.name)
    return [int(source.fit.full.sum()) if source else 0 for source in sources]
