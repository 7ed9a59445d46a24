"""Train the shipped recogniser: python scripts/train_recogniser.py ../shared [--causal] [--checkpoint FILE]

Needs torch, and takes under an hour on one core. Every example is drawn by ``evaluation.field``, so its labels are
known by construction. Recorded signals enter as backgrounds and as time courses, and their blinks and beats are
model-labelled here by their peaks. docs/recogniser.md names the data and their authors.
"""

import argparse
import time
from pathlib import Path

import mne
import numpy as np
import torch
from scipy import ndimage, signal
from torch import nn
from torch.nn import functional

from unblink.artifacts import causal, network
from unblink.artifacts.features import (
    FRAME_RATE,
    N_BANDS,
    N_FEATURES,
    SFREQ,
    Derivations,
    band_power,
    in_frames,
    octaves,
    quiet_levels,
    smoothed,
    without_drift,
)
from unblink.artifacts.network import CONTEXT, EVENTS, KINDS, PRESENCE, SHARES, STRIDES, WIDTHS
from unblink.channels import positions
from unblink.evaluation.field import SITES, TEN_TWENTY, Excerpt, FieldRecording, RealSignals, simulate_field
from unblink.maths.filters import band
from unblink.maths.resampling import Resampler
from unblink.maths.runs import moving_mean

STEPS, CAUSAL_STEPS, RATE_OF_LEARNING = 19_000, 11_000, 3e-3
BATCH_SECONDS = 512
LENGTHS = {8: 0.15, 32: 0.55, 64: 0.3}  # s, and the share of the steps
CAUSAL_LENGTHS = {16: 0.3, 32: 0.5, 64: 0.2}
# Simulating an example costs more than learning from it, so each is seen several times.
REUSE, MEMORY = 5, 600  # times, and batches of each length
STATES = {"awake": 0.45, "child": 0.08, "asleep": 0.23, "ill": 0.24}
# The chance of each artifact in someone awake, and in someone asleep or ill.
CHANCES = {
    "blink": (0.75, 0.22),
    "saccade": (0.35, 0.06),
    "muscle": (0.35, 0.25),
    "heart": (0.16, 0.14),
    "focal": (0.25, 0.1),
    "movement": (0.25, 0.06),
}
# With little of a wave's future to go by, more examples must set blinks beside K-complexes and discharges.
CAUSAL_CHANCES = CHANCES | {"blink": (0.78, 0.42)}
HEADSETS = [["Fp1", "Fp2"], ["Fz", "Cz", "Pz"], ["Fp1", "Fp2", "F7", "F3"], ["F7", "F8", "T7", "T8"], ["AF7", "AF8"]]
MUSE = ["TP9", "AF7", "AF8", "TP10"]
CAPS = [
    ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"],
    ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"],
    ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"],
]
PLACES = dict(zip(SITES, positions(SITES), strict=True))


def at_working_rate(data: np.ndarray, sfreq: float) -> np.ndarray:
    resampler = Resampler(data.shape[1], sfreq, SFREQ)
    rows = [resampler.down(row) for row in data]
    return np.array([without_drift(row, np.ones(len(row), bool), SFREQ) for row in rows])


def read(path: Path) -> np.ndarray:
    raw = mne.io.read_raw(path, verbose="error")
    return at_working_rate(raw.get_data(), raw.info["sfreq"])


def calmed(eeg: np.ndarray) -> np.ndarray:
    """Return resting EEG with its own bursts of slow or fast artifact held down to the size of the rest."""
    calm = np.zeros_like(eeg)
    for number, part in enumerate(octaves(eeg, SFREQ)):
        power = moving_mean(moving_mean(part**2, SFREQ // 3), SFREQ // 3)
        calm += part * (1 if number in (4, 5) else np.minimum(1, 3 * np.median(power, 1, keepdims=True) / power))
    return calm


def blinks_of(time_course: np.ndarray) -> list[Excerpt]:
    """Return the blinks of a channel in which they point up and dwarf the EEG, with silence between them."""
    time_course = band(time_course, 0, 14, sfreq=SFREQ)
    quick = band(time_course, 1.5, 10, sfreq=SFREQ)
    noise = np.quantile(np.abs(quick), 0.3) / 0.385
    peaks, _ = signal.find_peaks(quick, max(9 * noise, 0.4 * np.quantile(quick, 0.998)), distance=SFREQ // 4)
    peaks = peaks[time_course[peaks] > 0.8 * quick[peaks]]
    if len(peaks) < 8 or np.median(quick[peaks]) < 16 * noise:
        return []
    gate = np.zeros(len(time_course))
    for peak in peaks:
        gate[max(peak - SFREQ // 3, 0) : peak + 3 * SFREQ // 2] = 1
    return [Excerpt(time_course * moving_mean(gate, SFREQ // 10) / np.median(time_course[peaks]), peaks / SFREQ)]


def real_signals(shared: Path) -> RealSignals:
    folder = shared / "recordings"
    cleaned = [read(path) for path in sorted(folder.glob("clean-19ch/*.edf"))]
    closed = [read(path) for path in sorted(folder.glob("training/cap*-closed.edf"))]
    muses = [read(path) for path in sorted(folder.glob("training/muse*.edf"))]
    blinks = [each for muse in muses for each in blinks_of(-muse[[0, 3]].mean(0))]
    hearts = []
    for ecg in (recording[19] for recording in cleaned):
        sharp = np.abs(band(ecg, 8, 40, sfreq=SFREQ))
        beats, _ = signal.find_peaks(sharp, 0.5 * np.quantile(sharp, 0.99), distance=SFREQ // 3)
        hearts.append(Excerpt(ecg / np.median(np.abs(ecg[beats])), beats / SFREQ))
    rows = [row for muse in muses for row in muse if np.median(np.abs(row)) > 30e-6]
    ill = []
    for case in map(np.load, sorted(shared.glob("field/patients/long-*.npz"))):
        names = [{"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}.get(name, name) for name in case["channels"]]
        eeg = np.cumsum(case["observed"], axis=1, dtype=float)[[names.index(name) for name in TEN_TWENTY]] * 0.1e-6
        ill.append(at_working_rate(eeg, float(case["sfreq"])))
    calm = [calmed(eeg[:19]) for eeg in closed] + [eeg[:19] for eeg in 2 * cleaned]
    return RealSignals(calm, ill, blinks, hearts, [Excerpt(row / row.std(), np.empty(0)) for row in rows])


def draw_montage(state: str, rng: np.random.Generator) -> tuple[list[str], str | None]:
    """Return electrodes and their reference. Patients mostly wear caps, and sleepers a single electrode."""
    chances = {"ill": [0.25, 0.02, 0.1, 0.63], "asleep": [0.65, 0.05, 0.12, 0.18]}.get(state, [0.42, 0.16, 0.14, 0.28])
    size = rng.choice(4, p=chances)
    if size == 0:
        if rng.random() < 0.12:
            return [rng.choice(MUSE)], "Fpz"
        frontal = rng.random() < (0.5 if state == "asleep" else 0.75)
        return [rng.choice(["Fp1", "Fp2", "Fpz"] if frontal else ["Fz", "F3", "Cz", "C3", rng.choice(SITES)])], None
    if size == 1:
        return MUSE, "Fpz"
    if size == 2:
        some = ["Fp1", *rng.choice(TEN_TWENTY[1:], rng.integers(1, 7), replace=False)]
        return (HEADSETS[rng.integers(len(HEADSETS))] if rng.random() < 0.5 else some), None
    layouts = [CAPS[rng.integers(len(CAPS))], list(TEN_TWENTY), list(rng.choice(SITES, 32, replace=False))]
    return layouts[rng.choice(3, p=[0.25, 0.62, 0.13])], None


def draw_usable(seconds: int, rng: np.random.Generator, *, is_causal: bool) -> np.ndarray:
    """Return the samples that exist: all, short trials with room between them, or those up to a stream's present."""
    times, form = np.arange(seconds * SFREQ) / SFREQ, rng.random()
    if is_causal:
        return np.abs(times - rng.uniform(0, seconds)) > (form < 0.15) * rng.uniform(0.1, 1.5) - 1e-9
    if form < 0.13:
        trial = rng.choice([1, 1, 2, 2, 4])
        return (times + rng.uniform(0, 5)) % (trial + 0.5) < trial
    if form < (0.6 if seconds < 16 else 0.25):
        return times < rng.uniform(1, seconds)
    return np.abs(times - rng.uniform(0, seconds)) > (form < 0.33) * rng.uniform(0.1, 1.5) - 1e-9


def examples(
    real: RealSignals, seconds: int, rng: np.random.Generator, *, is_causal: bool
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the features and the targets of a few channels of one simulated recording."""
    state = rng.choice(list(STATES), p=list(STATES.values()))
    names, reference = draw_montage(state, rng)
    table = CAUSAL_CHANCES if is_causal else CHANCES
    kinds = [kind for kind, chances in table.items() if rng.random() < chances[state in ("asleep", "ill")]]
    manner = "ordinary" if state in ("asleep", "ill") and rng.random() < 0.85 else None
    truth = simulate_field(
        names, seconds, SFREQ, state=state, artifacts=kinds, manner=manner, reference=reference, real=real, seed=rng
    )
    places = np.array([PLACES[name] for name in names])
    if len(names) < 8 and rng.random() < 0.25:  # a headset's labels are often not its places
        places = np.array([PLACES[name] for name in ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1"][: len(names)]])
    if rng.random() < 0.15:
        places[:] = np.nan
    sign, usable = (1 if rng.random() < 0.85 else -1), draw_usable(seconds, rng, is_causal=is_causal)
    observed = sign * truth.observed
    if rng.random() < 0.2:  # what is left of a DC amplifier's drift
        times = np.arange(len(usable)) / SFREQ
        drift = np.sin(times * rng.uniform(0.2, 1, (len(names), 1)) + rng.uniform(0, 7, (len(names), 1)))
        observed += drift * truth.brain.std() * rng.uniform(0, 12)
    eeg, known = np.array([without_drift(row, usable, SFREQ) for row in observed]), np.tile(usable, (len(names), 1))
    levels = quiet_levels(eeg, known)
    # The channels with the most in them teach the most.
    interest = eeg.std(1) ** 2
    rows = rng.choice(len(names), min(len(names), 3 + (len(names) > 8)), replace=False, p=interest / interest.sum())
    if is_causal:
        features = causal_features(observed, known, places, rows, rng)
    else:
        features, _ = Derivations(eeg, known, places, levels).features(rows.tolist())
    return list(zip(features.astype("f2"), targets(truth, rows, eeg[rows], usable, sign).astype("f2"), strict=True))


def causal_features(
    observed: np.ndarray, known: np.ndarray, places: np.ndarray, rows: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return rows x features x frames as a stream would have them, from a cold start or with its quiet levels known."""
    steps = np.diff(observed, prepend=observed[:, :1]) * (known & np.roll(known, 1, axis=1))
    # A stream's resampler is short, and takes the top of the band down a little.
    blur = rng.uniform(0, 0.12)
    eeg = signal.lfilter([1], [1, -causal.LEAK], ndimage.correlate1d(steps, [blur, 1 - 2 * blur, blur]))
    bands, seen = causal.causal_bands(np.pad(eeg, ((0, 0), (causal.MEMORY, 0)))), in_frames(known) > 0.4
    halves = in_frames(np.where(seen, causal.fast_power(bands), 1e9), causal.HALF_SECOND)
    count = halves.shape[1]
    past = np.tri(count, k=-1, dtype=bool) | (np.arange(count) == 0) | (rng.random() < 0.5)
    levels = causal.quiet_levels(np.where(past[:, None] & (halves < 1e6), halves, np.inf)).T
    montage = causal.FixedDerivations(Derivations(eeg, known, places, levels[:, -1]), rows)
    return montage.features(bands, seen, np.repeat(levels, causal.HALF_SECOND, axis=1)).swapaxes(1, 2)


def targets(truth: FieldRecording, rows: np.ndarray, seen: np.ndarray, usable: np.ndarray, sign: int) -> np.ndarray:
    """Return rows x (outputs, then each band's weight in the loss) x frames."""
    power = np.zeros((len(rows), len(KINDS), N_BANDS, len(usable) * FRAME_RATE // SFREQ), np.float32)
    brain = seen.copy()
    for kind in sorted({source.kind for source in truth.sources}):
        part = np.array([without_drift(sign * row, usable, SFREQ) for row in truth.artifact(kind)[rows]])
        power[:, KINDS.index(kind)] = band_power(octaves(part, SFREQ))
        brain -= part
    power[:, -1] = band_power(octaves(brain, SFREQ)) + 1e-20
    known, total = in_frames(usable) > 0.4, power.sum(1)
    usual = np.median(power[:, -1][..., known], axis=-1, keepdims=True)

    slow, fast = smoothed(power[:, :, 1:6].sum(2), 3), smoothed(power[:, :, 6:].sum(2), 2)
    presence = slow[:, :-1] > np.maximum(slow[:, -1:], 1.5 * usual[:, None, 1:6].sum(2))
    presence[:, KINDS.index("muscle")] = fast[:, KINDS.index("muscle")] > 2 * fast[:, -1]
    presence[:, KINDS.index("focal")] |= fast[:, KINDS.index("focal")] > 3 * fast[:, -1]
    together = [
        slow[:, :-1].sum(1) > np.maximum(slow[:, -1], 2 * usual[:, 1:6].sum(1)),
        fast[:, :-1].sum(1) > fast[:, -1],
    ]
    presence = np.concatenate([presence, np.stack(together, 1)], 1)

    times, events = (np.arange(len(known)) + 0.42) / FRAME_RATE, np.zeros((len(rows), 3, len(known)))
    for event, gain, level in zip(
        events, sign * truth.lid_topography[rows], np.sqrt(usual[:, 1:6].sum((1, 2))), strict=True
    ):
        for centre, width, height in truth.closures[truth.closures[:, 1] < 1]:
            visible = np.clip(abs(gain) * height / level - 2, 0, 1)
            event[int(gain < 0), np.abs(times - centre) < max(0.08, 0.2 * width)] = visible
    if len(truth.beats):
        visible = power[:, KINDS.index("heart"), 5:].mean(-1).sum(-1) > 0.08 * usual[:, 5:].sum((1, 2))
        events[:, 2] = visible[:, None] * (np.abs(times[:, None] - truth.beats).min(1) < 0.05)

    # What stands out of the usual EEG counts for more, be it artifact or brain.
    weights = (0.3 + np.log1p(total / (3 * usual)).clip(max=3)) * known
    return np.concatenate([(power / total[:, None]).reshape(len(rows), -1, len(known)), presence, events, weights], 1)


class Network(nn.Module):
    """The network of ``unblink.artifacts.network``, layer for layer."""

    def __init__(self) -> None:
        super().__init__()

        def residual(width: int, taps: int = 3) -> nn.ModuleList:
            layers = nn.ModuleList(
                [nn.Conv1d(width, width, 3, padding=1), nn.Conv1d(width, width, taps, padding=taps // 2)]
            )
            layers[1].weight.data *= 0.3
            return layers

        pairs = list(zip(WIDTHS, WIDTHS[1:], STRIDES, strict=False))
        self.stem = nn.Conv1d(N_FEATURES, WIDTHS[0], 3, padding=1)
        self.encode = nn.ModuleList([residual(WIDTHS[0], 1), *map(residual, WIDTHS[1:])])
        self.down = nn.ModuleList(nn.Conv1d(fine * stride, coarse, 1) for fine, coarse, stride in pairs)
        self.gather, self.context = (nn.Conv1d(WIDTHS[-1], WIDTHS[-1], 1) for _ in range(2))
        self.spread = residual(WIDTHS[-1])
        self.up = nn.ModuleList(nn.Conv1d(coarse, fine, 1) for fine, coarse, _ in pairs)
        self.decode = nn.ModuleList([residual(width, 1) for width in WIDTHS[:-1]])
        self.head = nn.Conv1d(WIDTHS[0], EVENTS.stop, 1)
        self.head.bias.data[:] = -3
        self.head.bias.data[SHARES.stop - N_BANDS : SHARES.stop] = 0

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        def residual(layers: nn.ModuleList, x: torch.Tensor) -> torch.Tensor:
            return x + layers[1](layers[0](x).relu())

        levels = [residual(self.encode[0], self.stem(features).relu())]
        for down, encode, stride in zip(self.down, self.encode[1:], STRIDES, strict=True):
            folded = levels[-1].unflatten(2, (-1, stride)).transpose(2, 3).flatten(1, 2)
            levels.append(residual(encode, down(folded).relu()))
        x = levels.pop()
        near = (torch.arange(x.shape[2])[:, None] - torch.arange(x.shape[2])).abs() <= CONTEXT
        x = residual(self.spread, x + self.context(self.gather(x).relu() @ (near / near.sum(0))))
        for level in reversed(range(len(STRIDES))):
            x = levels.pop() + self.up[level](x).repeat_interleave(STRIDES[level], 2)
            x = residual(self.decode[level], x)
        return self.head(x.relu())

    def weights(self) -> dict[str, np.ndarray]:
        arrays = {name: value.numpy().astype("f2") for name, value in self.state_dict().items()}
        return {name: np.ascontiguousarray(np.moveaxis(array, -1, 0)) for name, array in arrays.items()}


class CausalNetwork(nn.Module):
    """The network of ``unblink.artifacts.causal``, layer for layer. It takes and gives what ``Network`` does."""

    def __init__(self) -> None:
        super().__init__()
        width = causal.WIDTH

        def blocks(dilations: tuple[int, ...]) -> nn.ModuleList:
            pairs = [nn.ModuleList([nn.Linear(2 * width, width), nn.Linear(width, width)]) for _ in dilations]
            for _, second in pairs:
                second.weight.data *= 0.3
            return nn.ModuleList(pairs)

        self.stem, self.past, self.ahead = nn.Linear(N_FEATURES, width), blocks(causal.PAST), blocks(causal.AHEAD)
        self.gather, self.context = nn.Linear(width, width), nn.Linear(width, width)
        self.present, self.lead = nn.Linear(width, width), nn.Parameter(torch.zeros(causal.LOOKAHEAD, width))
        self.head = nn.Linear(width, EVENTS.stop)
        self.head.bias.data[:] = -3
        self.head.bias.data[SHARES.stop - N_BANDS : SHARES.stop] = 0

    def forward(self, features: torch.Tensor, size: int | None = None) -> torch.Tensor:
        """Judge in pieces of ``size`` frames, each at its last frame, so that every lookahead up to that is learned."""

        def block(layers: nn.ModuleList, x: torch.Tensor, shift: int) -> torch.Tensor:
            other = functional.pad(x, (0, 0, shift, -shift)) if abs(shift) < x.shape[1] else torch.zeros_like(x)
            return x + layers[1](layers[0](torch.cat([x, other], 2)).relu())

        x = self.stem(features.transpose(1, 2).contiguous()).relu()
        count, length, width = x.shape
        for number, (layers, dilation) in enumerate(zip(self.past, causal.PAST, strict=True)):
            if number == causal.CONTEXT_AT:
                halves = self.gather(x[:, causal.HALF_SECOND - 1 :: causal.HALF_SECOND]).relu()
                ages = torch.arange(halves.shape[1])[:, None] - torch.arange(halves.shape[1]) - 1
                weights = torch.from_numpy(causal.FORGETTING) ** ages.clip(0)[..., None] * (ages >= 0)[..., None]
                means = torch.einsum("tsw,nsw->ntw", weights / (weights.sum(1, keepdim=True) + 1), halves)
                x = x + self.context(means).repeat_interleave(causal.HALF_SECOND, 1)
            x = block(layers, x, dilation)
        size = size or (4, 8, 8, 16)[torch.randint(4, ())]
        x = x.reshape(-1, size, width)
        x = x + self.present(x[:, -1:]) + self.lead[-size:]
        for layers, dilation in zip(self.ahead, causal.AHEAD, strict=True):
            x = block(layers, x, -dilation)
        return self.head(x.relu()).reshape(count, length, -1).transpose(1, 2)

    def weights(self) -> dict[str, np.ndarray]:
        return {
            name: np.ascontiguousarray(value.numpy().T if name.endswith("weight") else value.numpy(), "f2")
            for name, value in self.state_dict().items()
        }


def losses(logits: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
    """Return the cross-entropies of the shares, of the presences and of the events."""
    weights = wanted[:, EVENTS.stop :]
    shares = logits[:, SHARES].unflatten(1, (len(KINDS), N_BANDS)).log_softmax(1)
    entropy = -(wanted[:, SHARES].unflatten(1, (len(KINDS), N_BANDS)) * shares).sum(1)
    rest = slice(PRESENCE.start, EVENTS.stop)
    binary = functional.binary_cross_entropy_with_logits(logits[:, rest], wanted[:, rest], reduction="none")
    binary = binary * weights[:, 1:].mean(1, keepdim=True)
    return torch.stack(
        [(entropy * weights).mean(), 0.5 * binary[:, :-3].sum(1).mean(), 2 * binary[:, -3:].sum(1).mean()]
    )


class Muon(torch.optim.Optimizer):
    """Momentum that is made orthogonal by Newton-Schulz steps (Jordan and others 2024), for the hidden layers."""

    def __init__(self, parameters: list[torch.Tensor]) -> None:
        super().__init__(parameters, {"lr": 0.0})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for weight in group["params"]:
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight)).lerp_(weight.grad, 0.07)
            x = weight.grad.lerp(momentum, 0.93).flatten(1)
            x = x / (x.norm() + 1e-9)
            for _ in range(4):
                gram = x @ x.T
                x = 3.4445 * x + (-4.775 * gram + 2.0315 * gram @ gram) @ x
            weight.mul_(1 - 0.05 * group["lr"]).sub_(x.view_as(weight), alpha=0.2 * max(x.shape) ** 0.5 * group["lr"])


def train(real: RealSignals, steps: int, output: Path, checkpoint: Path | None, *, is_causal: bool) -> None:
    torch.manual_seed(0)
    torch.set_num_threads(1)
    net, first, lengths = (CausalNetwork(), 0, CAUSAL_LENGTHS) if is_causal else (Network(), 0, LENGTHS)
    averaged = torch.optim.swa_utils.AveragedModel(net, multi_avg_fn=torch.optim.swa_utils.get_ema_multi_avg_fn(0.998))
    hidden = [
        value for name, value in net.named_parameters() if value.ndim > 1 and not name.startswith(("head", "lead"))
    ]
    others = [value for value in net.parameters() if not any(value is each for each in hidden)]
    optimisers = [Muon(hidden), torch.optim.AdamW(others, weight_decay=0.01)]
    if checkpoint and checkpoint.exists():
        first, *states = torch.load(checkpoint)
        for part, state in zip([net, averaged, *optimisers], states, strict=True):
            part.load_state_dict(state)
    rng, memory = np.random.default_rng(first), {seconds: [] for seconds in lengths}
    owed, history, start = dict.fromkeys(lengths, 0.0), [], time.monotonic()
    for step in range(first, steps):
        seconds = int(rng.choice(list(lengths), p=list(lengths.values())))
        count, seen = BATCH_SECONDS // seconds, memory[seconds]
        owed[seconds] += count / (REUSE if len(seen) > 40 * count else 1)
        while owed[seconds] > 0:
            fresh = examples(real, seconds, rng, is_causal=is_causal)
            seen += fresh
            owed[seconds] -= len(fresh)
        del seen[: -MEMORY * count]
        chosen = [seen[index] for index in rng.integers(len(seen), size=count)]
        features, wanted = (torch.from_numpy(np.array(each)).float() for each in zip(*chosen, strict=True))
        loss = losses(net(features), wanted)
        net.zero_grad()
        loss.sum().backward()
        nn.utils.clip_grad_norm_(net.parameters(), 1)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = RATE_OF_LEARNING * min((step + 1) / 100, 1, 1.4 * (1.005 - step / steps))
            optimiser.step()
        averaged.update_parameters(net)
        history.append(loss.detach().numpy())
        if (step + 1) % 250 == 0 or step + 1 == steps:
            print(
                f"step {step + 1}, {time.monotonic() - start:.0f} s: {np.mean(history[-250:], 0).round(4)}", flush=True
            )
            np.savez_compressed(output, **averaged.module.weights())
            if checkpoint:
                torch.save([step + 1, *(part.state_dict() for part in [net, averaged, *optimisers])], checkpoint)

    check_numpy(net, features)


@torch.no_grad()
def check_numpy(net: Network | CausalNetwork, features: torch.Tensor) -> None:
    """End with an error unless the network that users run gives what the trained one does."""
    weights = {name: value.astype("f4") for name, value in net.weights().items()}
    if isinstance(net, Network):
        trained, shipped = net(features), network.logits(features.numpy(), weights)
    else:
        stream, pieces = causal.Network(len(features), weights), []
        for number, frames in enumerate(features.transpose(1, 2).split(2, 1), 1):
            stream.advance(frames.numpy())
            pieces += [stream.logits(8)] if number % 4 == 0 else []
        trained, shipped = net(features, 8), np.concatenate(pieces, 1).swapaxes(1, 2)
    if (error := (trained.softmax(1) - torch.from_numpy(shipped).softmax(1)).abs().max()) > 0.05:
        raise SystemExit(f"NumPy's network differs from the one that was trained, by {error:.2g}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path, help="the folder that holds recordings/ and field/")
    parser.add_argument("--causal", action="store_true", help="train the form that cleans streams")
    parser.add_argument("--steps", type=int)
    parser.add_argument("--output", type=Path, help="by default, the shipped weights")
    parser.add_argument("--checkpoint", type=Path, help="a file of your own in which to save, and from which to go on")
    options = parser.parse_args()
    steps, output = (CAUSAL_STEPS, causal.SHIPPED) if options.causal else (STEPS, network.SHIPPED)
    real = real_signals(options.shared)
    train(real, options.steps or steps, options.output or output, options.checkpoint, is_causal=options.causal)
