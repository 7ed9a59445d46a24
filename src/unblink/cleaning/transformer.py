"""``unblink.Cleaner``, a scikit-learn transformer, and the channels, rate and unit that it holds later data to."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import wraps
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import mne
import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from unblink.channels import positions
from unblink.channels.names import Picks, list_names
from unblink.cleaning.account import COMPONENT_COLUMNS, table_of
from unblink.cleaning.intake import RATE_TOLERANCE, Data, Recording, has_named_columns, take_in
from unblink.cleaning.piece import findings_of, mark, subtract
from unblink.cleaning.pipeline import solver_threads
from unblink.cleaning.settings import HowToRead, Settings
from unblink.cleaning.working import CopyPlan, working_copy
from unblink.errors import UnblinkError, UsageError
from unblink.files import PathLike
from unblink.io.epochs import JOIN
from unblink.io.events import Event, add_events
from unblink.io.quiet import quietly
from unblink.maths.arrays import Array
from unblink.maths.parts import blocks_of
from unblink.maths.threads import pooled
from unblink.methods.auto import Model
from unblink.methods.contract import Estimate, Request, Signals
from unblink.units import VOLTS_PER

SHORTEST = 0.5  # s; a blink needs EEG around it to be told from
MOST_JOINED = 300  # each boundary costs seconds of room, and more epochs teach little more

PROBES = 20_000
OTHER_UNIT = 100  # times the fitted size


class EpochArray(NamedTuple):
    """A copy of epochs x channels x samples, with MNE's description of them if they had one."""

    data: Array
    info: mne.Info | None

    @classmethod
    def of(cls, given: object) -> Self | None:
        """Return None for a continuous recording. Cross-validation hands MNE's epochs over as a list of single ones."""
        several: Sequence[Any] = given if isinstance(given, list | tuple) else [given]
        if several and all(isinstance(each, mne.BaseEpochs) for each in several):
            if len({(*each.ch_names, each.info["sfreq"], len(each.times)) for each in several}) > 1:
                raise UnblinkError("The epochs differ in their channels, rate or length. Give epochs of one kind.")
            with quietly():
                return cls(np.concatenate([each.get_data() for each in several]), several[0].info)._checked()
        first = several[0] if several else None
        if not (isinstance(first, np.ndarray) and first.ndim == (3 if first is given else 2)):
            return None
        try:
            return cls(np.asarray(given).astype(float, casting="same_kind"), None)._checked()
        except (TypeError, ValueError):
            raise UnblinkError("The epochs differ in shape or are not real numbers. Give one array of them.") from None

    def check_length(self, sfreq: float) -> None:
        if (seconds := self.data.shape[2] / sfreq) < SHORTEST:
            raise UnblinkError(f"The epochs last {seconds:.2g} s; cleaning needs {SHORTEST} s. Cut longer ones.")

    def joined(self, how: HowToRead) -> Recording:
        """Return an even sample of the epochs as one recording, with a boundary between each two."""
        chosen = self.data[:: -(-len(self.data) // MOST_JOINED)]
        data = np.hstack(list(chosen))
        with quietly():
            source = data if self.info is None else mne.io.RawArray(data, self.info)
        recording = take_in(source, how)
        sfreq = recording.raw.info["sfreq"]
        self.check_length(sfreq)
        starts = np.arange(1, len(chosen)) * chosen.shape[2] / sfreq
        add_events(recording.raw, [Event(start, 0.0, JOIN) for start in starts.tolist()])
        return replace(recording, name="The set of epochs")

    def _checked(self) -> Self:
        if not self.data.size:
            raise UnblinkError(f"The epochs have the shape {self.data.shape}. Give some of each.")
        return self


@dataclass(frozen=True)
class FittedChannels:
    """``eeg``, ``eog`` and ``ecg`` index the channels that took part. An array's unit is ``volts`` large."""

    ch_names: list[str]
    sfreq: float
    volts: float
    eeg: list[int]
    eog: list[int]
    ecg: list[int]
    size: float

    @classmethod
    def of(cls, recording: Recording, eeg: list[int], signals: Signals) -> Self:
        size = _size(signals.eeg[:, np.flatnonzero(signals.usable.any(axis=0))[:PROBES]])
        return cls(
            list(recording.raw.ch_names), signals.sfreq, recording.volts, eeg, recording.eog, recording.ecg, size
        )

    def take_array(self, data: ArrayLike) -> Recording:
        if isinstance(data, np.ndarray) and len(self.ch_names) not in np.atleast_2d(data).shape:
            raise self._other_count("The array", data.shape)
        unit = next(unit for unit, volts in VOLTS_PER.items() if volts == self.volts)
        return take_in(data, HowToRead(self.sfreq, unit, [self.ch_names[i] for i in self.eeg], ch_names=self.ch_names))

    def matched(self, recording: Recording) -> Recording:
        """Return the recording with the fitted channels in their fitted roles."""
        self._check_info(recording.raw.info, recording.name)
        return replace(recording, eeg=self.eeg, eog=self.eog, ecg=self.ecg)

    def check_epochs(self, epochs: EpochArray) -> float:
        """Return the volts in one unit of the epochs."""
        name, volts = "The set of epochs", self.volts if epochs.info is None else 1.0
        if epochs.info is not None:
            self._check_info(epochs.info, name)
        elif epochs.data.shape[1] != len(self.ch_names):
            raise self._other_count(name, epochs.data.shape)
        epochs.check_length(self.sfreq)
        self.check_scale(volts * epochs.data[:: len(epochs.data) // 20 + 1, self.eeg], name)
        return volts

    def check_alive(self, channels: list[int], name: str) -> None:
        if lost := [self.ch_names[i] for i in self.eeg if i not in channels]:
            raise UnblinkError(
                f"{name} has {list_names(lost)} flat, missing or marked bad, and the Cleaner was fitted with that. "
                "Fit it again with picks= that leave it out."
            )

    def check_scale(self, eeg: Array, name: str) -> None:
        ratio = _size(eeg) / self.size
        if ratio and not 1 / OTHER_UNIT < ratio < OTHER_UNIT:
            raise UnblinkError(
                f"{name} is {ratio:.2g} times the size of the EEG that the Cleaner was fitted to. Give the same unit."
            )

    def signals_of(self, epoch: Array, absent: tuple[int, ...]) -> Signals:
        """Return a copy of an epoch. Nothing in it is usable if a channel that is needed has a gap or is flat."""
        rows = epoch[self.eeg + self.eog + self.ecg]
        whole = np.logical_and.reduce(np.isfinite(rows), axis=1)
        rows[~whole] = 0
        rows -= np.median(rows, axis=1, keepdims=True)
        eeg, eog, ecg = np.split(rows, np.cumsum([len(self.eeg), len(self.eog)]))
        alive = eeg.any(axis=1, keepdims=True)
        usable = np.repeat(alive & np.delete(alive, absent).all() & whole[len(eeg) :].all(), epoch.shape[1], axis=1)
        names = tuple(self.ch_names[i] for i in self.eeg)
        return Signals(eeg, usable, self.sfreq, names, eog, ecg, {}, lambda: positions(names))

    def _check_info(self, info: mne.Info, name: str) -> None:
        if abs(info["sfreq"] / self.sfreq - 1) > RATE_TOLERANCE:
            raise UnblinkError(
                f"{name} is at {info['sfreq']:g} Hz, and the Cleaner was fitted at {self.sfreq:g} Hz. "
                "Resample it, or fit again."
            )
        _check_names(info["ch_names"], self.ch_names, name)
        self.check_alive([i for i in self.eeg if self.ch_names[i] not in info["bads"]], name)

    def _other_count(self, name: str, shape: tuple[int, ...]) -> UnblinkError:
        return UnblinkError(
            f"{name} has the shape {shape}, and the Cleaner was fitted to {len(self.ch_names)} channels. "
            "Give the same channels, or fit again."
        )


def _check_names(given: list[str], fitted: list[str], name: str) -> None:
    if given != fitted:
        missing, extra = [each for each in fitted if each not in given], [each for each in given if each not in fitted]
        found = f"lacks {list_names(missing)}" if missing else f"also has {list_names(extra)}" if extra else None
        raise UnblinkError(
            f"{name} {found or 'has its channels in another order'}, unlike what the Cleaner was fitted to. "
            "Give the same channels in the same order, or fit again."
        )


def _columns_of(data: Any) -> list[str] | None:
    return [str(name) for name in data.columns] if has_named_columns(data) else None


def _size(eeg: Array) -> float:
    """Return the usual change from one sample to the next, among those that change."""
    changes = np.abs(np.diff(eeg[..., :PROBES]))
    changes = changes[changes > 0]
    return float(np.median(changes)) if len(changes) else 0.0


if TYPE_CHECKING:  # scikit-learn has no types

    class TransformerMixin: ...

    class BaseEstimator: ...

else:
    from sklearn.base import BaseEstimator, TransformerMixin


def _given(x: Data | None, data: Data | None) -> Data:
    if (x is None) == (data is None):
        raise UsageError("Give the recording once: by position, as X= or as data=.")
    return data if x is None else x


class Cleaner(TransformerMixin, BaseEstimator):
    """Learn one recording's artifacts in ``fit``, and remove them from others of that person in ``transform``.

    ``fit`` fixes the models of the blinks, the glances, the ICA and the electrodes. The recogniser judges each input
    afresh, so muscle, movement and pops go even if the fit saw none. The channels, their order, the rate and the unit
    must be those of the fit, and a channel that took part in it must not be flat or marked bad later. A pickle is for
    the version of unblink that made it.

    Parameters
    ----------
    sfreq : float, optional
        The sampling rate in hertz. Arrays need it.
    unit, ch_names, picks, only, options, model, cautious : optional
        As for :func:`unblink.clean`.

    Attributes
    ----------
    components_ : pandas.DataFrame
        The kind, score and action of each ICA component of the fit.
    notes_ : list of str
        What the fit assumed or skipped.
    n_features_in_ : int
        The number of channels.
    feature_names_in_ : array of str
        The columns, after a fit to a DataFrame.

    Examples
    --------
    >>> cleaner = unblink.Cleaner().fit("rest.edf")
    >>> cleaner.transform("rest.edf").ch_names
    ['Fp1']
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

    def fit(self, X: Data | None = None, y: object = None, *, data: Data | None = None) -> Self:
        """Learn the blinks and, on a cap, the components with their labels and levels.

        Parameters
        ----------
        X, data : mne.io.Raw, path-like, mne.Epochs, pandas.DataFrame or array
            Either name serves. An array is channels x samples, or epochs x channels x samples.
        y : None
            Not used.

        Returns
        -------
        Cleaner
        """
        settings = Settings.checked(options=self.options, only=self.only, model=self.model, cautious=self.cautious)
        if settings.line:
            raise UsageError(
                "A Cleaner does not remove line noise. Leave 'line' out of only=, and filter the data first."
            )
        data = _given(X, data)
        how, epochs, columns = self._how(), EpochArray.of(data), _columns_of(data)
        how = replace(how, ch_names=columns) if how.ch_names is None else how
        recording = take_in(data, how) if epochs is None else epochs.joined(how)
        if recording.heads:
            raise UnblinkError(
                f"{recording.name} holds several heads, and a Cleaner learns one. Choose it with picks=."
            )
        signals, preparation = working_copy(recording)
        montage = FittedChannels.of(recording, preparation.channels, signals)
        model = Model(Request(settings.kinds, settings.options, settings.model, cautious=settings.cautious))
        with solver_threads(settings):
            found = model.fit(signals)
        self._fitted, self._montage = model, montage
        self._bad_electrodes = [each for each in found.electrodes if each.action == "bad"]
        each = found.components.each if found.components else ()
        self.components_ = table_of([*map(vars, each)], COMPONENT_COLUMNS)
        self.notes_ = recording.notes + preparation.notes + found.notes
        self.n_features_in_ = len(montage.ch_names)
        vars(self).pop("feature_names_in_", None)
        if columns:
            self.feature_names_in_ = np.array(columns, object)
        return self

    def get_feature_names_out(self, input_features: Sequence[str] | None = None) -> NDArray[np.object_]:
        """Return the channels' names, which cleaning leaves as they are.

        Parameters
        ----------
        input_features : sequence of str, optional
            Names to return in their place.
        """
        check_is_fitted(self)
        fitted = getattr(self, "feature_names_in_", self._montage.ch_names)
        return np.array(fitted if input_features is None else input_features, object)

    def transform(self, X: Data | None = None, *, data: Data | None = None) -> mne.io.BaseRaw | Array:
        """Clean other data of the fitted channels. Nothing is learned from them, and each epoch is cleaned alone.

        Parameters
        ----------
        X, data : mne.io.Raw, path-like, mne.Epochs, pandas.DataFrame or array
            Either name serves. An array is channels x samples, or epochs x channels x samples.

        Returns
        -------
        mne.io.Raw or array
            For a Raw or a path a Raw, in which the channels are bad that were so in the fit. Otherwise an array in the
            input's shape and unit, or in volts for Epochs.
        """
        check_is_fitted(self)
        data = _given(X, data)
        if (columns := _columns_of(data)) and hasattr(self, "feature_names_in_"):
            _check_names(columns, list(self.feature_names_in_), "The DataFrame")
        if (epochs := EpochArray.of(data)) is not None:
            return self._transform_epochs(epochs)
        if isinstance(data, mne.io.BaseRaw | str | os.PathLike):
            how = HowToRead(picks=self.picks) if isinstance(data, mne.io.BaseRaw) else self._how()
            recording = self._montage.matched(take_in(data, how))
            estimate, preparation = self._estimate(recording)
            raw, _ = subtract(recording, estimate, preparation)
            electrodes = [*self._bad_electrodes, *estimate.electrodes]
            mark(raw, findings_of(replace(estimate, electrodes=electrodes), preparation))
            return raw
        recording = self._montage.matched(self._montage.take_array(data))
        estimate, preparation = self._estimate(recording)
        _, artifact = subtract(recording, estimate, preparation)
        cleaned = np.array(np.ma.filled(np.ma.asarray(data).astype(float), np.nan))
        rows = np.atleast_2d(cleaned)
        rows = rows if len(rows) == len(recording.raw.ch_names) else rows.T
        for block, values in artifact.blocks():
            rows[artifact.channels, block] -= values / self._montage.volts
        return cleaned

    def _how(self) -> HowToRead:
        return HowToRead(self.sfreq, self.unit, self.picks, ch_names=self.ch_names)

    def _estimate(self, recording: Recording) -> tuple[Estimate, CopyPlan]:
        signals, preparation = working_copy(recording)
        self._montage.check_alive(preparation.channels, recording.name)
        self._montage.check_scale(signals.eeg[:, np.flatnonzero(signals.usable.any(0))[:PROBES]], recording.name)
        with pooled():
            return self._fitted.apply(signals), preparation

    def _transform_epochs(self, epochs: EpochArray) -> Array:
        montage = self._montage
        volts = montage.check_epochs(epochs)
        for epoch in epochs.data:
            for block, values in blocks_of(
                self._fitted.apply(montage.signals_of(epoch * volts, self._fitted.absent)).parts
            ):
                epoch[montage.eeg, block] -= values / volts
        return epochs.data


def _taking_data(transform: Callable[..., Any]) -> Callable[..., Any]:
    """For ``set_output``, scikit-learn wraps ``transform`` in a function that knows its input only as ``X``."""

    @wraps(transform)
    def either(self: Cleaner, X: Data | None = None, *, data: Data | None = None) -> Any:
        return transform(self, _given(X, data))

    return either


Cleaner.transform = _taking_data(Cleaner.transform)  # type: ignore[method-assign]
