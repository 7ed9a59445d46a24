"""Learn a blink model from recordings."""

from collections.abc import Callable

import numpy as np

from unblink.blinks import classic
from unblink.blinks.model import Fit
from unblink.blinks.prior import Evidence, Prior
from unblink.blinks.store import BlinkModel
from unblink.errors import UnblinkError
from unblink.maths.arrays import Array

FEWEST_BLINKS = 10
START_BLINKS = 30.0  # the starting prior counts as this many blinks of each length
AVERAGED = 5  # blinks in each exemplar for the classic bases


def learn(
    fit_all: Callable[[Prior], list[Fit | None]], start: Prior, extra_exemplars: Array | None = None
) -> tuple[BlinkModel, list[int]]:
    """Return the model after two EM steps from ``start``, and the blinks in each recording, which ``fit_all`` fits."""
    fits = fit_all(start)
    counts = [int(fit.full.sum()) if fit else 0 for fit in fits]
    if (count := sum(counts)) < FEWEST_BLINKS:
        raise UnblinkError(
            f"Found {count} blinks; training needs at least {FEWEST_BLINKS}. Give longer or more recordings."
        )
    anchor = Evidence(
        np.full(len(start.shares), START_BLINKS),
        START_BLINKS * start.means,
        START_BLINKS * start.factors @ start.factors.mT,
    )

    def updated(fits: list[Fit | None]) -> Prior:
        seen = [fit.separator.evidence(fit.residual, fit.blinks[fit.full]) for fit in fits if fit and fit.full.any()]
        return Prior.from_evidence(sum(seen, anchor))

    prior = updated(fit_all(updated(fits)))
    exemplars = [average for fit in fits if fit for average in _average_blinks(fit)]
    if extra_exemplars is not None:
        exemplars.extend(extra_exemplars)
    return BlinkModel(prior, classic.train_bases(np.array(exemplars))), counts


def _average_blinks(fit: Fit) -> list[Array]:
    """Return averages of a few blinks of like length, each taken alone, as classic epochs."""
    blinks = fit.blinks[fit.full]
    if not len(blinks):
        return []
    blinks = blinks[np.argsort(blinks.lids.sum(1) / blinks.heights)]
    frames = blinks.lids @ fit.separator.amplifier.matrix * fit.separator.amplifier.polarity
    epochs = classic.epochs_of_frames(frames)
    return [group.mean(0) for group in np.array_split(epochs, -(-len(epochs) // AVERAGED))]
