"""Run both scorecards in ../shared, and fail if a track is clearly worse than it has been: make score"""

import sys
from importlib import import_module
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"
# The figures of docs/benchmarks.md, less what rounding on another machine can move them by.
FLOORS = {
    "fp1-kept": 89.5,
    "fp1-clean": 0.1,
    "fp1-known": 9.6,
    "fp1-real": 3.1,
    "fp1-labelled": 0.955,
    "cap-blinks": 20.2,
    "cap-mixed": 11.6,
}
# The same for each field track: the figures that must be at least so high, and those that must be at most.
FIELD = {
    "sleep": ({"K-complexes kept": 97}, {"waves harmed": 1.5, "blinks left": 6}),
    "patients": ({}, {"clips harmed": 4}),
    "cued": ({"usable": 72, "quiet kept": 98}, {"overlooked": 1.5}),
    "headsets": ({"usable": 90, "quiet kept": 98}, {"overlooked": 0.7}),
    "caps": ({"usable": 92, "quiet kept": 98.5}, {"overlooked": 0.8}),
    "electrodes": ({"dB": 7.1}, {}),
    "heart": ({"dB": 10.8}, {}),
    "muscle": ({"dB": 6.5}, {}),
}
# The same through LiveCleaner, half a second behind. The other tracks take too long for every run.
LIVE = {"headsets": ({"usable": 87, "quiet kept": 96.5}, {}), "muscle": ({"dB": 4}, {})}

if not (SHARED / "score_field.py").exists():
    print("Skipped: the scorecards need ../shared.")
    sys.exit()

sys.path.append(str(SHARED))
score, field = import_module("score"), import_module("score_field")

for track, floor in FLOORS.items():
    score.TRACKS[track] = score.TRACKS[track]._replace(bar=floor)
held = [score.score(track, score.product("auto"), SHARED / "cases") for track in FLOORS]
for tracks, cleaner, label in ((FIELD, field.product(), ""), (LIVE, field.live(0.5), "live ")):
    for track, (at_least, at_most) in tracks.items():
        field.TRACKS[track] = field.TRACKS[track]._replace(at_least=at_least, at_most=at_most)
        holds, words = field.verdict(track, field.figures(track, cleaner, SHARED / "field"))
        print(label + words, flush=True)
        held.append(holds)
sys.exit(not all(held))
