"""``unblink.Cleaner``: a scikit-learn transformer."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Self, TypeAlias

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from unblink.channels.names import Picks
from unblink.cleaning.account import COMPONENT_COLUMNS
from unblink.cleaning.epochs import Epochs
from unblink.cleaning.intake import Recording, take_in
from unblink.cleaning.montage import PROBES, Montage
from unblink.cleaning.pipeline import mark, subtract
from unblink.cleaning.settings import HowToRead, Settings
from unblink.cleaning.working import Preparation, working_copy
from unblink.errors import UsageError
from unblink.files import PathLike
from unblink.maths.arrays import Array
from unblink.maths.parts import blocks_of
from unblink.methods.auto import Model
from unblink.methods.contract import Estimate, Request

if TYPE_CHECKING:  # scikit-learn has no types

    class TransformerMixin: ...

    class BaseEstimator: ...

else:
    from sklearn.base import BaseEstimator, TransformerMixin

Data: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs | PathLike | ArrayLike


class Cleaner(TransformerMixin, BaseEstimator):
    """Learn one recording's artifacts in ``fit``, and remove them from others of that person in ``transform``.

    The data are a Raw, a path, channels x samples, MNE's epochs, or epochs x channels x samples. The arguments are
    those of ``clean``, and arrays need ``sfreq``. After ``fit``, ``components_`` and ``notes_`` are as in its result.
    """

    def __init__(
        self,
        *,
        sfreq: float | None = None,
        unit: str | None = None,
        ch_names: Sequence[str] | None = None,
        picks: Picks | None = None,
        only: str | Iterable[str] | None = None,
        options: Mapping[str, object] | None = None,
        model: PathLike | None = None,
        cautious: bool = False,
    ) -> None:
        self.sfreq, self.unit, self.ch_names, self.picks = sfreq, unit, ch_names, picks
        self.only, self.options, self.model, self.cautious = only, options, model, cautious

    def fit(self, data: Data, y: object = None) -> Self:
        """Learn the blinks and, on a cap, the components with their labels and levels. ``y`` is not used."""
        settings = Settings.checked(options=self.options, only=self.only, model=self.model, cautious=self.cautious)
        if settings.line:
            raise UsageError("A Cleaner does not remove mains. Leave 'line' out of only=, and filter the data first.")
        how, epochs = self._how(), Epochs.of(data)
        recording = take_in(data, how, self.ch_names) if epochs is None else epochs.joined(how, self.ch_names)
        signals, preparation = working_copy(recording)
        montage = Montage.of(recording, preparation.channels, signals)
        model = Model(Request(settings.kinds, settings.options, settings.model, cautious=settings.cautious))
        found = model.fit(signals)
        self._fitted, self._montage = model, montage
        each = found.components.each if found.components else ()
        self.components_ = pd.DataFrame(map(vars, each), columns=list(COMPONENT_COLUMNS)).astype(COMPONENT_COLUMNS)
        self.notes_ = recording.notes + preparation.notes + found.notes
        return self

    def transform(self, data: Data) -> mne.io.BaseRaw | Array:
        """Return a Raw for a Raw or a path, and otherwise an array in the input's shape and unit.

        Nothing is learned from ``data``, and each epoch is cleaned on its own.
        """
        check_is_fitted(self)
        if (epochs := Epochs.of(data)) is not None:
            return self._transform_epochs(epochs)
        if isinstance(data, mne.io.BaseRaw | str | os.PathLike):
            how = HowToRead(picks=self.picks) if isinstance(data, mne.io.BaseRaw) else self._how()
            recording = self._montage.matched(take_in(data, how))
            estimate, preparation = self._estimate(recording)
            raw, _ = subtract(recording, estimate.parts, preparation)
            mark(raw, estimate, preparation)
            return raw
        recording = self._montage.matched(self._montage.take_array(data))
        estimate, preparation = self._estimate(recording)
        _, artifact = subtract(recording, estimate.parts, preparation)
        cleaned = np.array(np.ma.filled(np.ma.asarray(data).astype(float), np.nan))
        rows = np.atleast_2d(cleaned)
        rows = rows if len(rows) == len(recording.raw.ch_names) else rows.T
        for block, values in artifact.blocks():
            rows[artifact.channels, block] -= values / self._montage.volts
        return cleaned

    def _how(self) -> HowToRead:
        return HowToRead(self.sfreq, self.unit, self.picks)

    def _estimate(self, recording: Recording) -> tuple[Estimate, Preparation]:
        signals, preparation = working_copy(recording)
        self._montage.check_alive(preparation.channels, recording.name)
        self._montage.check_scale(signals.eeg[:, np.flatnonzero(signals.usable.any(0))[:PROBES]], recording.name)
        return self._fitted.apply(signals), preparation

    def _transform_epochs(self, epochs: Epochs) -> Array:
        montage = self._montage
        volts = montage.check_epochs(epochs)
        for epoch in epochs.data:
            for block, values in blocks_of(
                self._fitted.apply(montage.signals_of(epoch * volts, self._fitted.absent)).parts
            ):
                epoch[montage.eeg, block] -= values / volts
        return epochs.data
