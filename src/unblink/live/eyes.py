"""Blinks in a stream: the recogniser finds them, the tracker separates them, and they teach the model as they come.

Until the first blink has been learned from, the tracker tries common amplifiers on the channel that shows blinks best.
From then on it has the model that ``clean`` fits, of the last minute: the lid, the amplifier, the EEG, the topography,
an MVDR beamformer and, on a cap, the eyeball's own sources. Fitting takes a step at each hop.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unblink.artifacts.bands import each_without_drift, smoothed
from unblink.artifacts.blinks import spatial
from unblink.artifacts.blinks.amplifier import Amplifier, Design
from unblink.artifacts.blinks.detect import probability_needed, votes_of
from unblink.artifacts.blinks.grid import MARGIN, RATE, samples
from unblink.artifacts.blinks.model import SMALLEST, Candidates, PersonalModel
from unblink.artifacts.blinks.prior import Prior, movement
from unblink.artifacts.blinks.spatial import HEADSET, Beamformer
from unblink.artifacts.blinks.tuning import EYE_STAGE, EYEBALL
from unblink.artifacts.eyeball import Eyeball
from unblink.artifacts.network import KINDS
from unblink.artifacts.overrules import MIN_UNSHARED_POWER_RATIO
from unblink.artifacts.topography import is_ocular
from unblink.live.events import Blink
from unblink.live.intake import FRAME, PAST, Intake, Schedule
from unblink.live.recognition import FRAMES, StreamRecognition
from unblink.live.tracking import MIN_BLINK_GAP, MIN_SUPPORT, Templates, Track, Tracker
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.filters import MAD, quantile
from unblink.maths.runs import find_runs, moving_mean
from unblink.maths.steps import Steps

MEMORY, CAP_MEMORY = samples(128), samples(64)  # that the model is fitted to
ENOUGH_BLINKS = 8  # after which the model is fitted again only as time passes
MAX_FIT_INTERVAL = samples(240)  # between fits, once the stream has run for as long
RINGING = samples(0.9)  # of a blink, before it is learned from
CONTEXT = samples(45)  # in which earlier blinks make the next one likelier
REPORT_DELAY = samples(0.2)  # from the lid being half open again
MIN_DETECTED_PROBABILITY = 0.25  # however many blinks are nearby; a file, with more context, asks for more
MIN_CLEAR_PROBABILITY = 0.6  # from which a blink makes the next ones likelier
MIN_LONE_PROBABILITY = 0.5  # of a blink without such a one nearby
MIN_CLOSING_PROBABILITY = 0.5  # from which a blink counts as under way
CLOSING_SLOPE = 3  # of the probability of its centre, above that
MIN_TOPOGRAPHY_SHARE = 0.005  # of the blinks' largest, for a channel to be touched
NEIGHBOURING_FRAMES = (np.arange(FRAMES) + np.arange(-2, 3)[:, None]).clip(0, FRAMES - 1)  # the frames around each
VERDICT_FRAMES = 4  # after a blink's centre, until the recogniser has settled on it
MIN_LEARNED_GAP = samples(0.7)  # from the recogniser's blinks; a nearer one of the tracker's may be ringing
LAG = samples(0.19)  # the beamformer cancels the EEG's changes over this, which are free of drift
COMMON_DESIGNS = (Design(0, 1.0), Design(1, 0.5), Design(4, 0.7), Design(7, 0.5), Design(4, 1.0, True))
PINK_WHITENING = np.array([1, -0.5, -0.12, -0.06, -0.04, -0.03, -0.02])  # whitens a spectrum that falls as 1/f
BLINK, FOCAL = KINDS.index("blink"), KINDS.index("focal")


class EyeModel(NamedTuple):
    """What the blinks of the last minute have taught. The ``topography`` is one at the ``lead`` channel."""

    templates: Templates
    lead: int
    topography: Array
    beamformer: Beamformer | None
    is_better: bool  # whether the beamformer beats the lead alone
    blinks: int
    eyeball: Eyeball | None


class StreamEyes:
    """Channel ``c`` holds ``topography[c]`` times ``artifact``, which starts ``PAST`` grid samples ago."""

    def __init__(
        self, prior: Prior, names: Sequence[str], positions: Array, schedule: Schedule, *, cautious: bool
    ) -> None:
        self.topography: Array = np.zeros(len(names))
        self.blinks: list[Blink] = []  # for the caller to empty
        self._prior, self._names, self._positions = prior, names, positions
        self._hop, self._cautious = schedule.hop, cautious
        self._tracker, self._evidence = Tracker(), np.zeros((len(names), 2))  # of upward and of downward blinks
        self._first_templates = [
            Templates(prior, [Amplifier.of(design, polarity) for design in COMMON_DESIGNS], PINK_WHITENING, 0.0)
            for polarity in (1, -1)
        ]
        self._memory = MEMORY if len(names) <= HEADSET else CAP_MEMORY
        self._steps = np.zeros((len(names), self._memory), np.float32)
        self._known = np.zeros(self._steps.shape, bool)
        self._anchors: deque[int] = deque(maxlen=128)  # of the blinks that were detected
        self._clear: deque[int] = deque(maxlen=ENOUGH_BLINKS)  # those that were beyond much doubt
        self._reported = -PAST  # the anchor of the last blink that was reported
        self._recent: list[Track] = []  # whose eyeball may still move
        self._model: EyeModel | None = None
        self._fitting: Steps[None] | None = None
        self._fitted, self._due = 0, 0  # the times of the last fit and of the next; zero for none

    @property
    def artifact(self) -> Array:
        return self._tracker.artifact

    def take(self, intake: Intake, window: Array, recognition: StreamRecognition) -> None:
        """Follow the blinks through one more hop. ``window`` is the intake's."""
        tracker = self._tracker
        tracker.advance(self._hop)
        self._remember(intake)
        self._learn()
        centres, presence = recognition.events[:, :2], recognition.presence[:, BLINK]
        min_probability = MIN_SUPPORT * MIN_DETECTED_PROBABILITY
        if (
            not tracker.tracks
            and centres[..., -8:].max() < min_probability
            and presence[:, -2:].max() < MIN_CLOSING_PROBABILITY
        ):
            return
        clarity = -np.log(recognition.shares[:, -1, 2:5, -8:].sum(1) / 3.1 + 0.01)
        # Where several channels are beyond doubt, the largest leads.
        swings = np.ptp(window[:, -8 * FRAME :], axis=1, keepdims=True) + 1e-30
        self._evidence += np.vecdot(centres[..., -8:] ** 2, clarity[:, None]) * np.sqrt(swings / swings.max())
        support = self._support(recognition, intake.grid_known[:, -1])
        if tracker.tracks or support[-8 * FRAME :].max() > MIN_SUPPORT:
            tracker.update(*self._signal(window, intake, recognition), support)
            self.report(tracker.now - REPORT_DELAY)

    def eyeball(self, window: slice) -> Array | None:
        """Return channels x some samples of the window: what moves with the lid and has another topography."""
        if not (self._model and self._model.eyeball):
            return None
        now = self._tracker.now
        tracks = {id(track): track for track in (*self._recent, *self._tracker.tracks)}.values()
        self._recent = [track for track in tracks if track.weight and now - track.anchor < PAST]
        if not self._recent:
            return None
        anchors = np.array([track.anchor for track in self._recent]) - (now - PAST)
        heights = np.array([track.weight * track.lid.max() for track in self._recent])
        return self._model.eyeball.at(np.arange(window.start, window.stop), anchors, heights)

    def report(self, until: float = np.inf) -> None:
        """Add to ``blinks`` those whose lids were half open again by then."""
        for track in self._tracker.tracks:
            is_over = track.anchor + track.width / 2 <= until and track.anchor < self._tracker.now
            is_new = abs(track.anchor - self._reported) >= MIN_BLINK_GAP
            if is_over and is_new and not track.is_reported and track.weight > 0.5 and track.size > SMALLEST:
                track.is_reported, self._reported = True, track.anchor
                self.blinks.append(self._described(track))
                self._note(track.anchor, MIN_LEARNED_GAP)

    def _support(self, recognition: StreamRecognition, known: Mask) -> Array:
        """Return for each of the last ``PAST`` samples the probability of a blink there, over that which is needed."""
        votes = votes_of(self._evidence.max(1) * known)
        votes /= votes.sum() + 1e-30
        probability = votes @ recognition.events[np.arange(len(known)), self._evidence.argmax(1)]
        # The centre of a lid that is still closing has not arrived.
        if (closing := float(votes @ recognition.presence[:, BLINK, -1])) > MIN_CLOSING_PROBABILITY:
            probability[-1] = max(probability[-1], min(closing, CLOSING_SLOPE * (closing - MIN_CLOSING_PROBABILITY)))
        now = self._tracker.now
        nearby = sum(now - CONTEXT < anchor < now - RATE for anchor in self._clear)
        needed = max(float(probability_needed(np.array(nearby), cautious=self._cautious)), MIN_DETECTED_PROBABILITY)
        needed = needed if nearby or self._cautious else MIN_LONE_PROBABILITY
        if probability[-VERDICT_FRAMES - 2 : -VERDICT_FRAMES].max() > needed:
            self._note_blink(probability, needed)
        support: Array = probability[NEIGHBOURING_FRAMES].max(0).repeat(FRAME) / needed
        return support if nearby and not self._cautious else np.where(support > 1, 2.0, 0.0)

    def _note_blink(self, probability: Array, needed: float) -> None:
        """Note the blink, if any, whose centre the recogniser has just settled on."""
        settled = len(probability) - VERDICT_FRAMES
        frame = settled - 5 + int(smoothed(probability, 1)[settled - 5 : settled + 3].argmax())
        if probability[frame] > needed and settled - self._hop // FRAME <= frame < settled:
            self._note(anchor := self._tracker.now - PAST + frame * FRAME + FRAME // 2, MIN_BLINK_GAP)
            if probability[frame] > MIN_CLEAR_PROBABILITY:
                self._clear.append(anchor)

    def _note(self, anchor: int, apart: int) -> None:
        if all(abs(anchor - other) >= apart for other in self._anchors):
            self._anchors.append(anchor)
            self._plan(anchor)

    def _signal(self, window: Array, intake: Intake, recognition: StreamRecognition) -> tuple[Array, Mask, Templates]:
        """Return the signal that holds the blinks with the least EEG, where it is known, and its templates."""
        known, steps = intake.grid_known, intake.grid_steps
        if not (model := self._model):
            lead, downward = divmod(int(self._evidence.argmax()), 2)
            if not self.topography[lead]:
                self._tracker.convert(0)
                self.topography = np.eye(len(window))[lead]
            white = np.abs(np.convolve(window[lead], PINK_WHITENING, "same"))[known[lead] & (steps[lead] != 0)]
            self._tracker.scale = max(quantile(white) / MAD, 1e-3 * white.max()) if white.any() else 1.0
            return window[lead], known[lead], self._first_templates[downward]
        faulty = ~known[:, -RATE:].all(1) | (recognition.presence[:, FOCAL, -RATE // FRAME :].max(1) > 0.5)
        if len(near := np.flatnonzero((np.abs(model.topography) > 0.5 * np.abs(model.topography).max()) & ~faulty)) > 1:
            changes = (window[near, -RATE:] - window[near, -RATE - LAG : -LAG]) / model.topography[near, None]
            power = np.vecdot(changes, changes)
            faulty[near] = power > MIN_UNSHARED_POWER_RATIO * power.min()
        if not model.beamformer or not (model.is_better or faulty[model.lead]):
            return window[model.lead], known[model.lead], model.templates
        channels, topography = model.beamformer.channels, model.beamformer.topography
        noise = 1e4 * model.beamformer.usual.max() * faulty[channels, None]
        weights = spatial.mvdr_weights(model.beamformer.covariances[0], topography, noise)[:, 0]
        seen = np.logical_and.reduce(known[channels[np.abs(weights * topography) > 0.1]])
        return weights @ window[channels], seen, model.templates

    def _described(self, track: Track) -> Blink:
        origin = self._tracker.now - PAST
        start, stop = (movement(track.lid) + track.anchor).tolist()
        peak = start + int(np.argmax(track.polarity * track.artifact[start - origin : stop - origin]))
        channel = int(np.abs(self.topography).argmax())
        amplitude = float(track.artifact[peak - origin] * self.topography[channel] / track.weight)
        return Blink(peak / RATE, start / RATE, (stop - start) / RATE, self._names[channel], amplitude)

    def _remember(self, intake: Intake) -> None:
        """Write the last seconds into the ring of the last minute. They are written again as damage comes to light."""
        if self._tracker.now % (RATE // 2) and not self._due:
            return
        places = np.arange(self._tracker.now - PAST // 2, self._tracker.now) % self._memory
        self._steps[:, places], self._known[:, places] = (
            intake.grid_steps[:, PAST // 2 :],
            intake.grid_known[:, PAST // 2 :],
        )

    def _recent_anchors(self) -> Indices:
        anchors, now = np.unique(np.array(self._anchors, int)), self._tracker.now
        return np.asarray(anchors[(anchors > now - self._memory + RATE) & (anchors <= now - RINGING // 2)])

    def _plan(self, anchor: int) -> None:
        """Fit again when the blinks have doubled, and once there are enough, when the time has."""
        count, known = (
            sum(each > anchor - self._memory + 2 * RATE for each in self._anchors),
            self._model.blinks if self._model else 0,
        )
        waited = anchor - self._fitted >= min(2 * self._fitted + CAP_MEMORY // 4, MAX_FIT_INTERVAL)
        if not (self._due or self._fitting) and (
            (known < ENOUGH_BLINKS and count >= 2 * known) or (waited and count >= min(known, ENOUGH_BLINKS))
        ):
            self._due = anchor + RINGING

    def _learn(self) -> None:
        now = self._tracker.now
        if self._fitting is None and 0 < self._due <= now:
            self._fitting, self._fitted, self._due = self._fit(), now, 0
        if self._fitting:
            try:
                next(self._fitting)
            except (StopIteration, np.linalg.LinAlgError):  # a minute that teaches nothing must not end the stream
                self._fitting = None

    def _fit(self) -> Steps[None]:
        now, room = self._tracker.now, ((0, 0), (MARGIN, MARGIN))
        places = np.arange(max(0, now - self._memory), now)
        signals = np.pad(self._steps[:, places % self._memory], room).cumsum(1, dtype=float)
        known, anchors = (
            np.pad(self._known[:, places % self._memory], room),
            self._recent_anchors() - places[0] + MARGIN,
        )
        lead = int((self._evidence.max(1) * known.mean(1)).argmax())
        self._evidence /= 2
        if not len(anchors) or not len(find_runs(known[lead], shortest=RATE)):
            return
        length = known.shape[1]
        polarity = 1 - 2 * int(self._evidence[lead].argmax())
        candidates = Candidates.certain(anchors, length, polarity)
        several = len(signals) > 1
        quick = len(anchors) < ENOUGH_BLINKS // 2
        yield
        personal, blinks = yield from PersonalModel.fit(
            signals[lead], known[lead], candidates, 0 * signals[lead], self._prior, quick=quick or several
        )
        topography: Array = np.ones(1)
        beamformer, is_better = None, False
        if several:
            time_course = blinks.recorded(personal.amplifier, length)
            topography = yield from _topography(signals, known, time_course, lead)
            if not is_ocular(topography, self._positions):
                return
            yield
            beamformer, weights, is_better = _beamformer(signals, known, topography, time_course, lead)
            combined, seen = signals[lead], known[lead]
            if is_better:
                combined = weights @ signals[beamformer.channels]
                seen = known[beamformer.channels[np.abs(weights * beamformer.topography) > 0.1]].all(0)
            if not len(find_runs(seen, shortest=RATE)):
                return
            personal, blinks = yield from PersonalModel.fit(
                combined, seen, candidates, time_course, self._prior, quick=quick
            )
            if is_better:
                topography = yield from _topography(
                    signals, known, blinks.recorded(personal.amplifier, len(seen)), lead
                )
        yield
        eyeball = None
        if len(signals) > HEADSET and len(blinks) >= EYEBALL.min_blinks:
            left = signals - np.outer(topography, blinks.recorded(personal.amplifier, length))
            left = each_without_drift(left, known, RATE)
            yield
            eyeball = Eyeball.fit(left, known, personal.tall(blinks), [], topography, self._positions)
        # A few blinks do not settle the amplifier.
        amplifiers = [personal.amplifier] * (not quick or personal.amplifier.polarity == polarity)
        amplifiers += [Amplifier.of(design, polarity) for design in COMMON_DESIGNS] if quick else []
        templates = Templates(personal.prior, amplifiers, personal.predictors[-1, ::-1], personal.height)
        self._tracker.convert(float(self.topography @ topography / (topography @ topography)))
        self._model = EyeModel(templates, lead, topography, beamformer, is_better, len(anchors), eyeball)
        self.topography, self._tracker.scale = topography, 1.0


def _topography(signals: Array, known: Mask, time_course: Array, lead: int) -> Steps[Array]:
    """Return each channel's share of the blinks' time course, relative to the lead's. A cap takes several steps."""
    found = np.zeros(len(signals))
    for rows in np.array_split(np.arange(len(signals)), max(1, len(signals) // (HEADSET + 1))):
        yield
        found[rows] = spatial.blink_topography(spatial.blink_band(signals[rows], known[rows]), known[rows], time_course)
    found *= np.abs(found) > MIN_TOPOGRAPHY_SHARE * np.abs(found).max()
    return spatial.relative_to(lead, found)


def _beamformer(
    signals: Array, known: Mask, topography: Array, time_course: Array, lead: int
) -> tuple[Beamformer, Array, bool]:
    """Return a beamformer of one band, its weights, and whether it leaves less EEG than the lead has."""
    channels = spatial.best_channels(topography)
    eeg = signals[channels] - np.outer(topography[channels], time_course)
    changes = (eeg - np.roll(eeg, LAG, axis=1)) * known[channels]
    power = moving_mean(changes**2, 2 * spatial.HOP)[:, :: spatial.HOP] + 1e-30
    beamformer = Beamformer.of(channels, topography[channels], known[channels], [(changes, power)])
    absent = 1e4 * power.max() * (known[channels].sum(1, keepdims=True) < known[lead].sum() / 2)
    weights = spatial.mvdr_weights(beamformer.covariances[0], beamformer.topography, absent)[:, 0]
    alone, combined = (
        quantile(each[known[lead]] ** 2, 0.7) for each in (changes[channels == lead][0], weights @ changes)
    )
    return beamformer, weights, EYE_STAGE.min_beamformer_gain * combined < alone
