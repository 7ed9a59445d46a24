"""The networks of ``unblink.artifacts.network`` and ``causal``, layer for layer, for examples x frames x features.

The network for files is equivariant to the recording's polarity (Cohen and Welling 2016). Most units of each layer come
in pairs, which trade places when the signed features are negated; the other units, and all outputs but the upward and
downward blinks, stay as they are. The weights are held to that by averaging each with its mirror image.
"""

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from unblink.artifacts import causal
from unblink.artifacts.bands import N_BANDS
from unblink.artifacts.features import N_FEATURES, SIGNED
from unblink.artifacts.network import CONTEXT, EVENTS, N_OUTPUTS, SHARES, STRIDES

WIDTHS = (48, 64, 96, 96)
PAIRED_SHARES = (2 / 3, 5 / 8, 1 / 2, 1 / 3)  # of each level's units
CAUSAL_WIDTH = 80


class Mirror:
    """What a change of polarity does to a layer's units: each becomes the one at ``partners``, times its sign."""

    def __init__(self, width: int, n_paired: int = 0) -> None:
        self.partners = torch.arange(width)
        self.partners[:n_paired] ^= 1
        self.signs = torch.ones(width)

    def __len__(self) -> int:
        return len(self.partners)


class Layer(nn.Linear):
    """A convolution over ``taps`` frames around each; or, with a ``stride``, over that many frames at a time."""

    def __init__(self, inputs: Mirror, outputs: Mirror, *, taps: int = 1, stride: int = 1, gain: float = 1) -> None:
        span = taps * stride
        super().__init__(span * len(inputs), len(outputs))
        self.taps, self.stride = taps, stride
        columns = (len(inputs) * torch.arange(span)[:, None] + inputs.partners).ravel()
        self.partners = outputs.partners
        self.mirror_indices = outputs.partners[:, None] * len(columns) + columns
        self.mirror_signs = inputs.signs.repeat(span)
        self.weight.data *= 1.4 * gain  # tying shrinks it
        self.tie(self.weight.data, self.bias.data)

    def tie(self, weight: torch.Tensor, bias: torch.Tensor) -> None:
        """Average the weights, or their gradients, with their mirror images."""
        weight.lerp_(weight.take(self.mirror_indices) * self.mirror_signs, 0.5)
        bias.lerp_(bias[self.partners], 0.5)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        if self.taps == 3:
            # As an image of one row with its channels last, which needs no copy and is the quickest.
            kernel = self.weight.unflatten(1, (1, self.taps, -1)).permute(0, 3, 1, 2)
            image = x.unsqueeze(1).permute(0, 3, 1, 2)
            return functional.conv2d(image, kernel, self.bias, padding=(0, 1)).permute(0, 2, 3, 1).squeeze(1)
        return super().forward(x.reshape(len(x), -1, self.in_features))

    def stored_weight(self) -> torch.Tensor:
        """Return taps x outputs x inputs. NumPy's network has the frames of a stride innermost."""
        if self.stride > 1:
            return self.weight.unflatten(1, (self.stride, -1)).transpose(1, 2).flatten(1)[None]
        return self.weight.unflatten(1, (self.taps, -1)).transpose(0, 1)


class Residual(nn.ModuleList):
    def __init__(self, units: Mirror, taps: int) -> None:
        super().__init__([Layer(units, units, taps=3), Layer(units, units, taps=taps, gain=0.3)])

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return x + self[1](self[0](x).relu())


def _begin_with_brain(head: nn.Linear) -> None:
    head.bias.data[:] = -3
    head.bias.data[SHARES.stop - N_BANDS : SHARES.stop] = 0


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        features = Mirror(N_FEATURES)
        features.signs[SIGNED] = -1
        outputs = Mirror(N_OUTPUTS)
        outputs.partners[EVENTS.start : EVENTS.start + 2] = torch.tensor([EVENTS.start + 1, EVENTS.start])
        units = [Mirror(width, round(width * share)) for width, share in zip(WIDTHS, PAIRED_SHARES, strict=True)]
        steps = list(zip(units, units[1:], STRIDES, strict=False))

        self.stem = Layer(features, units[0], taps=3)
        self.encode = nn.ModuleList(Residual(each, 3 if level else 1) for level, each in enumerate(units))
        self.down = nn.ModuleList(Layer(fine, coarse, stride=stride) for fine, coarse, stride in steps)
        self.gather = Layer(units[-1], units[-1])
        self.context = Layer(units[-1], units[-1])
        self.spread = Residual(units[-1], 3)
        self.up = nn.ModuleList(Layer(coarse, fine) for fine, coarse, _ in steps)
        self.decode = nn.ModuleList(Residual(each, 1) for each in units[:-1])
        self.head = Layer(units[0], outputs)
        _begin_with_brain(self.head)
        self._layers = {name: each for name, each in self.named_modules() if isinstance(each, Layer)}

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        levels = [self.encode[0](self.stem(features).relu())]
        for down, encode in zip(self.down, self.encode[1:], strict=True):
            levels.append(encode(down(levels[-1]).relu()))
        x = levels.pop()
        frames = torch.arange(x.shape[1])
        is_near = (frames[:, None] - frames).abs() <= CONTEXT
        x = self.spread(x + self.context((is_near / is_near.sum(1, keepdim=True)) @ self.gather(x).relu()))
        for level in reversed(range(len(STRIDES))):
            fine = levels.pop().unflatten(1, (-1, STRIDES[level]))
            x = self.decode[level]((fine + self.up[level](x)[:, :, None]).flatten(1, 2))
        return self.head(x.relu())

    @torch.no_grad()
    def tie(self, *, gradients: bool = False) -> None:
        for layer in self._layers.values():
            layer.tie(*(each.grad if gradients else each for each in (layer.weight, layer.bias)))

    @torch.no_grad()
    def weights(self) -> dict[str, np.ndarray]:
        self.tie()
        arrays = {}
        for name, layer in self._layers.items():
            arrays[f"{name}.weight"] = np.ascontiguousarray(layer.stored_weight().numpy(), "f2")
            arrays[f"{name}.bias"] = layer.bias.numpy().astype("f2")
        return arrays


class CausalNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        width = CAUSAL_WIDTH

        def blocks(dilations: tuple[int, ...]) -> nn.ModuleList:
            pairs = [nn.ModuleList([nn.Linear(2 * width, width), nn.Linear(width, width)]) for _ in dilations]
            for _, second in pairs:
                second.weight.data *= 0.3
            return nn.ModuleList(pairs)

        self.stem = nn.Linear(N_FEATURES, width)
        self.past = blocks(causal.PAST)
        self.ahead = blocks(causal.AHEAD)
        self.gather = nn.Linear(width, width)
        self.context = nn.Linear(width, width)
        self.present = nn.Linear(width, width)
        self.lead = nn.Parameter(torch.zeros(causal.LOOKAHEAD, width))
        self.head = nn.Linear(width, N_OUTPUTS)
        _begin_with_brain(self.head)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """Judge in pieces, each at its last frame, so that every lookahead up to a piece's length is learned."""

        def block(layers: nn.ModuleList, x: torch.Tensor, shift: int) -> torch.Tensor:
            other = functional.pad(x, (0, 0, shift, -shift)) if abs(shift) < x.shape[1] else torch.zeros_like(x)
            return x + layers[1](layers[0](torch.cat([x, other], 2)).relu())

        x = self.stem(features).relu()
        count, length, width = x.shape
        for number, (layers, dilation) in enumerate(zip(self.past, causal.PAST, strict=True)):
            if number == causal.CONTEXT_AT:
                x = x + self.context(self._running_means(x)).repeat_interleave(causal.HALF_SECOND, 1)
            x = block(layers, x, dilation)
        size = (4, 8, 8, 16)[torch.randint(4, ())] if self.training else 8
        x = x.reshape(-1, size, width)
        x = x + self.present(x[:, -1:]) + self.lead[-size:]
        for layers, dilation in zip(self.ahead, causal.AHEAD, strict=True):
            x = block(layers, x, -dilation)
        return self.head(x.relu()).reshape(count, length, -1)

    def _running_means(self, x: torch.Tensor) -> torch.Tensor:
        halves = self.gather(x[:, causal.HALF_SECOND - 1 :: causal.HALF_SECOND]).relu()
        ages = torch.arange(halves.shape[1])[:, None] - torch.arange(halves.shape[1]) - 1
        weights = (
            torch.from_numpy(causal.forgetting_factors(CAUSAL_WIDTH)) ** ages.clip(0)[..., None]
            * (ages >= 0)[..., None]
        )
        return torch.einsum("tsw,nsw->ntw", weights / (weights.sum(1, keepdim=True) + 1), halves)

    def tie(self, *, gradients: bool = False) -> None:
        """Its weights are not tied to both polarities. It is shown some of its examples inverted instead."""

    def weights(self) -> dict[str, np.ndarray]:
        return {
            name: np.ascontiguousarray(value.numpy().T if name.endswith("weight") else value.numpy(), "f2")
            for name, value in self.state_dict().items()
        }
