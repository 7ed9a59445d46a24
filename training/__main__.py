"""Train a recogniser: python -m training ../shared [--seed N] [--causal]

The examples, the checkpoint and the weights go to --folder. The same command resumes a run. The shipped weights are
never overwritten: score the new ones first, as docs/training.md says.
"""

import argparse
import hashlib
import json
import subprocess
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np
import torch

import unblink
from training import corpus, examples
from training.loop import Run, Settings
from unblink.artifacts.network import PROVENANCE

VALIDATION_SHARDS = (900, 901)  # no training shard has these numbers
HERE = Path(__file__).parent
PACKAGE = Path(unblink.__file__).parent
MAKERS_OF_EXAMPLES = [
    *(HERE / f"{name}.py" for name in ("corpus", "waves", "montages", "scene", "lessons", "examples")),
    *(PACKAGE / f"artifacts/{name}.py" for name in ("bands", "levels", "features", "causal")),
    *(PACKAGE / f"evaluation/{name}.py" for name in ("field", "waveforms", "cap")),
]


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m training", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("shared", type=Path, help="the maintainers' recordings, or a folder that holds own/PERSON/FILE")
    parser.add_argument("--folder", type=Path, default=Path("build/training"))
    parser.add_argument("--name", help="of the run; by default, its seed")
    parser.add_argument("--causal", action="store_true", dest="is_causal", help="train the form that cleans streams")
    parser.add_argument(
        "--single-precision", action="store_false", dest="half_precision", help="for a processor without bfloat16"
    )
    for each in fields(Settings):
        if each.type is not bool:
            parser.add_argument(
                f"--{each.name.replace('_', '-')}", type=each.type, default=each.default, help="default: %(default)s"
            )
    return parser.parse_args()


def commit() -> str:
    """Return the commit that is checked out, and say so if the code differs from it."""
    described = subprocess.run(["git", "describe", "--always", "--dirty"], cwd=HERE, capture_output=True, text=True)
    return described.stdout.strip() or "unknown"


def main() -> None:
    options = arguments()
    settings = Settings(**{each.name: getattr(options, each.name) for each in fields(Settings)})
    torch.set_num_threads(1)  # the result depends on the number
    form = "causal" if settings.is_causal else "recogniser"
    # Examples that other code made are not used again.
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in MAKERS_OF_EXAMPLES)).hexdigest()[:12]
    folder = options.folder / f"{form}-{digest}"
    provenance = {"commit": commit(), "examples": digest, "torch": torch.__version__, "settings": asdict(settings)}

    def shards(people: corpus.Corpus, numbers: tuple[int, ...] | range) -> list[dict[int, examples.Examples]]:
        return [examples.shard(people, number, folder / "examples", is_causal=settings.is_causal) for number in numbers]

    training, validation = corpus.load(options.shared)
    name = options.name or f"seed{settings.seed}"
    run = Run(settings, folder / f"{name}.checkpoint")
    run.train(shards(training, range(settings.shards)), shards(validation, VALIDATION_SHARDS))

    provenance |= {"training": training.people, "validation": validation.people, "figures": run.chosen}
    np.savez_compressed(folder / f"{name}.npz", **run.best.weights(), **{PROVENANCE: json.dumps(provenance)})
    print(f"Step {run.chosen['step']} was the best, and is in {folder / name}.npz")


if __name__ == "__main__":
    main()
