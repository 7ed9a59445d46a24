"""Learn the shipped blink model: python scripts/train_blinks.py [FOLDER_OF_RECORDINGS]

It starts from simulated lid movements and learns from Fp1 of six people at rest (Mumtaz 2016) and of one in a motor
task (Schalk and others 2004). The blinks are found by the model itself; no one's labels are used.
"""

import sys
from pathlib import Path

import numpy as np

from unblink.artifacts.blinks.amplifier import DESIGNS, Amplifier
from unblink.artifacts.blinks.classic import epochs_of_frames
from unblink.artifacts.blinks.prior import simulated_prior
from unblink.artifacts.blinks.store import SHIPPED, learn, save_model
from unblink.cleaning.settings import HowToRead
from unblink.cleaning.training import fit_of

recordings = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[2] / "shared" / "recordings"
paths = [*sorted(recordings.glob("rest-19ch/*.edf")), recordings / "motor-64ch" / "S003R03.edf"]
start = simulated_prior()
# The classic bases include the amplifier, and these recordings show only a few.
amplifiers = [Amplifier.of(design, 1) for design in DESIGNS]
simulated = np.concatenate([epochs_of_frames(start.means[:6] @ amplifier.matrix) for amplifier in amplifiers])
model, counts = learn(lambda prior: [fit_of(path, HowToRead(picks=["Fp1"]), prior) for path in paths], start, simulated)
save_model(model, SHIPPED)
print(f"Learned from {sum(counts)} blinks in {len(paths)} recordings.")
