"""Learn a blink model from recordings."""

from collections.abc import Sequence

import numpy as np

from unblink.blinks import classic
from unblink.blinks.model import fit_blinks, survey
from unblink.blinks.prior import Evidence, Prior
from unblink.blinks.source import Source
from unblink.blinks.store import BlinkModel
from unblink.errors import UnblinkError
from unblink.maths.arrays import Array

FEWEST_BLINKS = 10
START_BLINKS = 30.0  # the starting prior counts as this many blinks of each length
AVERAGED = 5  # blinks in each exemplar for the classic bases


def learn(sources: Sequence[Source], start: Prior, extra_exemplars: Array | None = None) -> BlinkModel:
    """Return the model after two EM steps from ``start``, the prior with which ``sources`` were fitted."""
    count = sum(int(source.fit.full.sum()) for source in sources)
    if count < FEWEST_BLINKS:
        raise UnblinkError(
            f"Found {count} blinks; training needs at least {FEWEST_BLINKS}. Give longer or more recordings."
        )
    anchor = Evidence(
        np.full(len(start.shares), START_BLINKS),
        START_BLINKS * start.means,
        START_BLINKS * start.factors @ start.factors.mT,
    )
    fits, prior = [source.fit for source in sources], start
    for step in range(2):
        if step:
            fits = [fit_blinks(survey(source.signal, source.usable, prior)) for source in sources]
        lessons = [fit.separator.evidence(fit.residual, fit.blinks[fit.full]) for fit in fits if fit.full.any()]
        prior = Prior.from_evidence(sum(lessons, anchor))
    exemplars = [average for source in sources for average in _average_blinks(source)]
    if extra_exemplars is not None:
        exemplars.extend(extra_exemplars)
    return BlinkModel(prior, classic.train_bases(np.array(exemplars)))


def _average_blinks(source: Source) -> list[Array]:
    """Return averages of a few blinks of like length, each taken alone, as classic epochs."""
    fit = source.fit
    blinks = fit.blinks[fit.full]
    if not len(blinks):
        return []
    blinks = blinks[np.argsort(blinks.lids.sum(1) / blinks.heights)]
    frames = blinks.lids @ fit.separator.amplifier.matrix * fit.separator.amplifier.polarity
    epochs = classic.epochs_of_frames(frames)
    return [group.mean(0) for group in np.array_split(epochs, -(-len(epochs) // AVERAGED))]
