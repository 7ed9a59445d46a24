"""The training loop. A step follows from the seed and its number, so a run that is resumed ends as one that is not."""

import copy
import json
import time
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import torch

from training.examples import LENGTHS, TWIN_SHARE, Examples
from training.losses import disagreement, in_rows, losses
from training.network import CausalNetwork, Network
from training.validation import as_tensors, validate
from unblink.artifacts.features import SIGNED
from unblink.artifacts.network import BLOCK, EVENTS

Shards = list[dict[int, Examples]]
# Of the causal network's examples. With half a second of a wave to go by its sign is evidence, but must not be proof.
INVERTED_SHARE = 0.3


@dataclass(frozen=True)
class Settings:
    seed: int = 0  # of the first weights, and of the order of the examples
    steps: int = 36_000
    shards: int = 72
    batch_seconds: int = 512
    learning_rate: float = 2e-3  # from about 5e-3, most of the coarse levels' units die
    weight_decay: float = 0.05
    averaging: float = 0.998  # the share of the averaged weights that stays at each step
    waveform_weight: float = 0.5
    shift_weight: float = 10.0
    validate_every: int = 3000  # steps
    is_causal: bool = False
    half_precision: bool = True  # bfloat16, which is quicker only on a processor that has it


class Muon(torch.optim.Optimizer):
    """Momentum that is made orthogonal by Newton-Schulz steps (Jordan and others 2024), for the hidden layers."""

    def __init__(self, parameters: list[torch.Tensor], weight_decay: float, dtype: torch.dtype) -> None:
        super().__init__(parameters, {"lr": 0.0, "weight_decay": weight_decay})
        self.dtype = dtype
        self.by_shape: dict[torch.Size, list[torch.Tensor]] = {}
        for weight in parameters:
            self.by_shape.setdefault(weight.shape, []).append(weight)

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for shape, weights in self.by_shape.items():
            gradients = torch.stack([weight.grad for weight in weights])
            momentum = self.state[weights[0]].setdefault("momentum", torch.zeros_like(gradients))
            x = gradients.lerp(momentum.lerp_(gradients, 0.07), 0.93)
            x = (x / (x.norm(dim=(1, 2), keepdim=True) + 1e-9)).to(self.dtype)
            for _ in range(4):
                gram = x @ x.mT
                x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
            for weight, update in zip(weights, x, strict=True):
                weight.mul_(1 - group["weight_decay"] * group["lr"])
                weight.sub_(update, alpha=0.2 * max(shape) ** 0.5 * group["lr"])


class Run:
    """A network in training, with the running average of its weights, and the best of these so far."""

    def __init__(self, settings: Settings, checkpoint: Path) -> None:
        torch.manual_seed(settings.seed)
        self.settings, self.checkpoint = settings, checkpoint
        self.network = CausalNetwork() if settings.is_causal else Network()
        self.averaged = copy.deepcopy(self.network)
        self.best = copy.deepcopy(self.network)
        self.history: list[dict[str, float]] = []  # the validations
        self.step = 0

        named = dict(self.network.named_parameters())
        hidden = [name for name, value in named.items() if value.ndim > 1 and not name.startswith(("head", "lead"))]
        dtype = torch.bfloat16 if settings.half_precision else torch.float32
        self.optimisers = [
            Muon([named[name] for name in hidden], settings.weight_decay, dtype),
            torch.optim.AdamW([named[name] for name in named if name not in hidden], weight_decay=0.01, fused=True),
        ]
        if checkpoint.exists():
            self._resume()

    @property
    def chosen(self) -> dict[str, float]:
        """The validation of the best checkpoint."""
        return min(self.history, key=lambda figures: figures["loss"])

    def train(self, training: Shards, validation: Shards, until: int | None = None) -> None:
        start = time.monotonic()
        while self.step < (until or self.settings.steps):
            self._learn(training)
            self.step += 1
            if self.step % self.settings.validate_every == 0 or self.step == self.settings.steps:
                self.history.append({"step": self.step} | validate(self.averaged, validation))
                if self.chosen is self.history[-1]:
                    self.best.load_state_dict(self.averaged.state_dict())
                self._save()
                print(f"{time.monotonic() - start:.0f} s: {json.dumps(self.history[-1])}", flush=True)

    def _learn(self, shards: Shards) -> None:
        settings = self.settings
        rng = np.random.default_rng([settings.seed, self.step])
        torch.manual_seed(rng.integers(2**31))
        with_twins = settings.shift_weight > 0 and not settings.is_causal
        features, targets, n_twins = _batch(
            shards, settings.batch_seconds, rng, with_twins=with_twins, inverts=settings.is_causal
        )
        loss = self._loss(features, targets, n_twins)
        self.network.zero_grad()
        loss.backward()
        self.network.tie(gradients=True)
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1, foreach=True)
        warming = (self.step + 1) / 100
        cooling = 1.4 * (1.005 - self.step / settings.steps)
        for optimiser in self.optimisers:
            optimiser.param_groups[0]["lr"] = settings.learning_rate * min(warming, 1, cooling)
            optimiser.step()
        if self.step % 10 == 0:
            self.network.tie()  # against rounding
        with torch.no_grad():
            for mean, value in zip(self.averaged.parameters(), self.network.parameters(), strict=True):
                mean.lerp_(value, max(1 - settings.averaging, 1 / (self.step + 1)))

    def _loss(self, features: torch.Tensor, targets: torch.Tensor, n_twins: int) -> torch.Tensor:
        with torch.autocast("cpu", enabled=self.settings.half_precision):
            logits = self.network(features)
        logits, twin_logits = logits.split([len(features) - n_twins, n_twins])
        *entropies, waveform = losses(in_rows(logits), targets)
        loss = sum(entropies) + self.settings.waveform_weight * waveform
        if n_twins:
            loss = loss + self.settings.shift_weight * disagreement(logits[:n_twins], twin_logits)
        return loss

    def _parts(self) -> list:
        return [self.network, self.averaged, self.best, *self.optimisers]

    def _save(self) -> None:
        state = {"settings": asdict(self.settings), "step": self.step, "history": self.history}
        self.checkpoint.parent.mkdir(parents=True, exist_ok=True)
        unfinished = self.checkpoint.with_suffix(".part")
        torch.save(state | {"parts": [part.state_dict() for part in self._parts()]}, unfinished)
        unfinished.replace(self.checkpoint)

    def _resume(self) -> None:
        state = torch.load(self.checkpoint, weights_only=True)
        if state["settings"] != asdict(self.settings):
            raise SystemExit(
                f"{self.checkpoint} is of a run with other settings: {state['settings']}. Give another --name."
            )
        self.step, self.history = state["step"], state["history"]
        for part, stored in zip(self._parts(), state["parts"], strict=True):
            part.load_state_dict(stored)


def _batch(
    shards: Shards, seconds: int, rng: np.random.Generator, *, with_twins: bool, inverts: bool
) -> tuple[torch.Tensor, torch.Tensor, int]:
    """Return features and targets of one length, and how many of the first have twins, which end the features."""
    length = int(rng.choice(list(LENGTHS), p=list(LENGTHS.values())))
    count = seconds // length
    n_twins = round(TWIN_SHARE * count) * with_twins
    features, targets, twins = [], [], []
    for place, number in enumerate(rng.integers(len(shards), size=count)):
        pool = shards[number][length]
        # The first places are for examples that have twins, so that the batches of one length have one shape.
        has_twin = place < n_twins
        index = (
            rng.integers(len(pool.twins))
            if has_twin
            else rng.integers(len(pool.twins) * with_twins, len(pool.features))
        )
        cut = rng.integers(BLOCK)
        features.append(_without_first(pool.features[index], cut))
        targets.append(_without_first(pool.targets[index], cut))
        if inverts and rng.random() < INVERTED_SHARE:
            invert(features[-1], targets[-1])
        twins += [_without_first(pool.twins[index], cut)] if has_twin else []
    return *as_tensors(features + twins, targets), n_twins


def invert(features: np.ndarray, targets: np.ndarray) -> None:
    """Make frames x features and frames x targets those of the recording with the other polarity, in place."""
    upward, downward = EVENTS.start, EVENTS.start + 1
    features[..., SIGNED] *= -1
    targets[..., [upward, downward]] = targets[..., [downward, upward]]


def _without_first(frames: np.ndarray, count: int) -> np.ndarray:
    """Drop some frames and pad the end, so that an example that comes again meets the strides elsewhere."""
    moved = np.zeros(frames.shape, frames.dtype)
    moved[: len(frames) - count] = frames[count:]
    return moved
