"""Draw a lesson's electrodes, their reference, and the positions that the recogniser is told."""

import numpy as np

from unblink.channels import positions
from unblink.evaluation.field import (
    REFERENCES,
    SITES,
    TEN_TWENTY,
    pick,
)

# The chances of one electrode, a Muse, another headset, and a cap.
MONTAGES = {"ill": (0.44, 0.03, 0.27, 0.26), "asleep": (0.65, 0.05, 0.14, 0.16), "dozing": (0.6, 0.08, 0.22, 0.1)}
USUAL_MONTAGES = (0.42, 0.15, 0.15, 0.28)

MUSE = ["TP9", "AF7", "AF8", "TP10"]
HEADSETS = [
    ["Fp1", "Fp2"],
    ["Fz", "Cz", "Pz"],
    ["Fp1", "Fp2", "F7", "F3"],
    ["F7", "F8", "T7", "T8"],
    ["AF7", "AF8"],
    ["F3", "F4", "C3", "C4"],
]
EMOTIV = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"]
SMALL_CAPS = [
    ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"],
    ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"],
]
AROUND_THE_EARS = ["FT7", "FT9", "T7", "TP7", "TP9", "P7", "FT8", "FT10", "T8", "TP8", "TP10", "P8"]
POSITIONAL_NAMES = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1"]
PLACES = dict(zip(SITES, positions(SITES), strict=True))
CAP = 8  # electrodes


def draw_montage(state: str, rng: np.random.Generator) -> tuple[list[str], str]:
    """Return electrodes and their reference."""
    reference = pick(REFERENCES, rng) if rng.random() < 0.85 else str(rng.choice(["Pz", "POz", "Oz", "TP10", "FCz"]))
    size = rng.choice(4, p=MONTAGES.get(state, USUAL_MONTAGES))
    if size == 0:
        if rng.random() < (0.03 if state == "ill" else 0.14):
            return [str(rng.choice(MUSE, p=[0.35, 0.15, 0.15, 0.35]))], "Fpz"
        is_frontal = rng.random() < {"asleep": 0.5, "ill": 0.35}.get(state, 0.75)
        return [
            str(
                rng.choice(
                    ["Fp1", "Fp2", "Fpz"] if is_frontal else ["Fz", "F3", "F4", "Cz", "C3", *rng.choice(SITES, 3)]
                )
            )
        ], reference
    if size == 1:
        return MUSE, "Fpz"
    if size == 2:
        if rng.random() < 0.5:
            return HEADSETS[rng.integers(len(HEADSETS))], reference
        some = rng.choice(
            TEN_TWENTY[1:] if rng.random() < 0.6 else SITES[1:], rng.integers(2, 8), replace=False
        ).tolist()
        return (["Fp1", *some[1:]] if rng.random() < 0.5 else some), reference

    layout = rng.choice(6, p=[0.1, 0.2, 0.46, 0.1, 0.06, 0.08])
    if layout == 4:
        *names, reference = rng.permutation(AROUND_THE_EARS)[: rng.integers(9, 13)].tolist()
        return names, reference
    scattered = rng.choice(SITES, 32 if layout == 3 else rng.integers(CAP, 14), replace=False).tolist()
    return {0: SMALL_CAPS[rng.integers(2)], 1: EMOTIV, 2: list(TEN_TWENTY)}.get(layout, scattered), reference


def told_positions(names: list[str], rng: np.random.Generator) -> np.ndarray:
    """Return the electrodes' positions, or none, or wrong ones: labels are often not places."""
    if len(names) < CAP and rng.random() < 0.2:
        names = POSITIONAL_NAMES[: len(names)]
    elif len(names) > 1 and rng.random() < 0.03:
        names = rng.choice(SITES, len(names), replace=False).tolist()
    places = np.array([PLACES[name] for name in names])
    return places * np.nan if rng.random() < 0.15 else places
