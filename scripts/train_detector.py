"""Train the detector of task-related components on simulated caps: python scripts/train_detector.py

Each cap has one or two visual sources, whose response follows a stimulus in a third to all of the trials. A component
is task-related if one of them explains 30% of it. The threshold is that of the best balanced accuracy, and the figures
that are printed are for other caps.
"""

from dataclasses import replace

import numpy as np

from unblink.analysis.erp.detection import TrialData
from unblink.analysis.erp.detector import Detector, segment_features
from unblink.analysis.erp.trials import BANDS, RATE, SHOWN
from unblink.analysis.recordings import band_passed
from unblink.evaluation.cap import Head, Sources
from unblink.evaluation.measures import balanced_accuracy, roc

MONTAGES = ("biosemi16", "biosemi32", "biosemi64")
TRAINING, TEST, SECONDS = 45, 15, 200


def simulated(head, seed):
    """Return the features of a cap's components, and which of them are task-related."""
    random = np.random.default_rng(seed)
    draw, times = Sources(head, RATE, SECONDS, random), np.arange(round(SECONDS * RATE)) / RATE
    onsets = np.arange(2, SECONDS - 2, random.uniform(1.1, 2.5))
    stimuli = onsets[random.random(len(onsets)) < random.uniform(0.33, 1)]
    eeg, responses = draw.background() + draw.alpha(random.uniform(0, 20e-6)).on_scalp(), []
    for _ in range(random.integers(1, 3)):
        # P1, N1 and a late wave, each of any size.
        latencies, widths = (
            random.normal([0.1, 0.17, 0.33], 0.015),
            random.uniform(0.7, 1.5) * np.array([2, 3, 7]) / 100,
        )
        lags = times[:, None] - stimuli - latencies[:, None, None]
        waves = np.exp(-0.5 * (lags / widths[:, None, None]) ** 2) @ random.lognormal(0, 0.3, len(stimuli))
        responses.append(random.uniform(20e-6, 80e-6) * (random.uniform(0.2, 1, 3) * [1, -1, 1]) @ waves)
        toward = np.array([random.uniform(-0.7, 0.7), -1, random.uniform(-0.1, 0.8)])
        eeg += np.outer(head.cortex(random, toward=toward, extent=random.uniform(0.1, 0.4)), responses[-1])
    for artifact, most in ((draw.blinks, 150e-6), (draw.muscle, 20e-6), (draw.pops, 100e-6)):
        eeg += artifact(random.uniform(0, most)).on_scalp() * (random.random() < 0.5)
    samples = np.round((onsets[:, None] + np.arange(*SHOWN, 1 / RATE)) * RATE).astype(int)

    def trials(signals, band):
        return band_passed(np.array(signals), RATE, BANDS[band])[:, samples].swapaxes(0, 1)

    ica = TrialData(None, trials(eeg, "broad"), None, None, None, [], []).ica
    sources, truth = np.hstack(list(ica.unmixing @ trials(eeg, "wide"))), np.hstack(list(trials(responses, "wide")))
    explained = (np.corrcoef(sources, truth)[: len(sources), len(sources) :] ** 2).max(axis=1)
    return segment_features(sources, ica.mixing.T, head.positions, RATE), explained > 0.3


heads = [Head.of_montage(name) for name in MONTAGES]
caps = [simulated(heads[seed % len(heads)], seed) for seed in range(TRAINING + TEST)]
classes = [np.concatenate([np.vstack([*x[y == label], x[0, :0]]) for x, y in caps[:TRAINING]]) for label in (0, 1)]
moments = (np.array([moment(each, axis=0) for each in classes]) for moment in (np.nanmean, np.nanvar))
detector = Detector(*moments, np.log(len(classes[1]) / len(classes[0])), np.zeros(()))


def judged(some):
    return np.concatenate([y for _, y in some]), np.concatenate([detector.scores(x) for x, _ in some])


labels, scores = judged(caps[:TRAINING])
threshold = max(np.linspace(0.05, 0.95, 19), key=lambda level: balanced_accuracy(labels, scores > level))
replace(detector, threshold=np.array(threshold)).save()
labels, scores = judged(caps[TRAINING:])
print(
    f"{labels.sum()} task-related components of {len(labels)} in {TEST} other caps: balanced accuracy "
    f"{balanced_accuracy(labels, scores > threshold):.0%} at {threshold:.2f}, ROC area {roc(labels, scores).area:.2f}"
)
