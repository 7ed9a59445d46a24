"""What the network is asked for. Logits and targets are rows x frames, and targets run from 0 to 1.

Beside each output's cross-entropy, they ask for a small error after the Wiener filter, and for the same answer up to a
sample later. Without these two, shorter runs disagreed three times as much with their shifted twins.
"""

import torch
from torch.nn import functional

from training.examples import EXCESS, EXCESS_STEPS, IS_DELICATE, IS_FAST_LABELLED, IS_KNOWN, IS_LABELLED
from unblink.artifacts.bands import N_BANDS
from unblink.artifacts.network import EVENTS, FAST, KINDS, PRESENCE, SHARES

NAMES = ("shares", "presence", "events", "no_eeg", "waveform")
EXTRA_CARE = 1.5  # added to the weight of a frame of sleep or illness that has no slow artifact
IS_FAST_BAND = (torch.arange(N_BANDS)[:, None] >= FAST).float()
# Among the presences: muscle, and any artifact above 16 Hz.
IS_FAST_PRESENCE = functional.one_hot(torch.tensor([KINDS.index("muscle"), len(KINDS)])).sum(0).float()[:, None]


def in_rows(values: torch.Tensor) -> torch.Tensor:
    """Return examples x frames x rows as rows x frames, in which the arithmetic is quickest."""
    return values.flatten(0, 1).T.contiguous().float()


def by_kind(shares: torch.Tensor) -> torch.Tensor:
    """Return the rows of the shares as kinds x bands x frames."""
    return shares.unflatten(0, (len(KINDS), N_BANDS))


def excess_of(targets: torch.Tensor) -> torch.Tensor:
    """Return each band's power over the brain's usual power."""
    return torch.exp(targets[EXCESS] * (255 / EXCESS_STEPS)) - 1


def losses(logits: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """Return the losses of ``NAMES``. The first four are cross-entropies."""
    is_known = targets[IS_KNOWN]
    is_eeg = targets[IS_LABELLED]
    is_unlabelled = 1 - targets[IS_FAST_LABELLED]
    is_labelled = is_eeg * (1 - is_unlabelled * IS_FAST_BAND)
    # What stands out of the usual EEG counts for more, be it artifact or brain.
    excess = excess_of(targets)
    weights = 0.3 + torch.log(1 + excess / 3).clip(max=3)
    # Taking a sleeper's or a patient's wave is the worst mistake.
    is_only_brain = 1 - targets[PRESENCE.stop - 2]
    frame_weights = weights[1:].mean(0) * is_eeg * (1 + EXTRA_CARE * targets[IS_DELICATE] * is_only_brain)

    share_logits, other_logits = logits.split([SHARES.stop, len(logits) - SHARES.stop])
    log_shares = by_kind(share_logits).log_softmax(0)
    true_shares = by_kind(targets[SHARES])
    shares = -(true_shares * log_shares).sum(0) * weights * is_labelled
    entropies = functional.binary_cross_entropy_with_logits(
        other_logits, targets[SHARES.stop : len(logits)], reduction="none"
    )
    presence, events, no_eeg = entropies.tensor_split([PRESENCE.stop - SHARES.stop, EVENTS.stop - SHARES.stop])
    presence = (presence * (1 - is_unlabelled * IS_FAST_PRESENCE)).sum(0) * frame_weights
    events = events.sum(0) * frame_weights
    no_eeg = no_eeg.sum(0) * is_known

    # The error that a Wiener filter with these gains leaves in the waveform, over the brain's usual power.
    kept = log_shares[-1].exp()
    error = excess * (true_shares[-1] * (1 - kept) ** 2 + (1 - true_shares[-1]) * kept**2)
    waveform = torch.log(1 + error) * is_labelled
    return torch.stack([shares.mean(), 0.5 * presence.mean(), 2 * events.mean(), 3 * no_eeg.mean(), waveform.mean()])


def disagreement(logits: torch.Tensor, twin_logits: torch.Tensor) -> torch.Tensor:
    """Return how far the probabilities that decide on a removal differ between two views of the same signal.

    These logits are examples x frames x rows.
    """
    deciding = slice(PRESENCE.start, EVENTS.stop)
    differences = logits[..., deciding].float().sigmoid() - twin_logits[..., deciding].float().sigmoid()
    return (differences**2).sum(-1).mean()
