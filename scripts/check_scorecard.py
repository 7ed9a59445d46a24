"""Run the scorecards in ../shared, and fail if a figure is clearly worse than it has been: make score

python scripts/check_scorecard.py [TRACK...]
"""

import operator
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"
LIVE_DELAY = 0.5  # s
MOST_PROCESSES = 4
HOLDS = {">=": operator.ge, "<=": operator.le}

# Each limit is the measured figure, less what rounding on another machine can move it by.
LIMITS = [
    # scorecard, track, figure, and its limit
    ("laboratory", "fp1-kept", "% kept", ">=", 89.5),
    ("laboratory", "fp1-clean", "% changed", "<=", 0.5),
    ("laboratory", "fp1-known", "dB", ">=", 9.15),
    ("laboratory", "fp1-real", "dB", ">=", 3.5),
    ("laboratory", "fp1-labelled", "F1", ">=", 0.965),
    ("laboratory", "cap-blinks", "dB", ">=", 16.5),
    ("laboratory", "cap-mixed", "dB", ">=", 11.1),
    ("field", "sleep", "K-complexes kept", ">=", 97),
    ("field", "sleep", "waves harmed", "<=", 1.5),
    ("field", "sleep", "blinks left", "<=", 6),
    ("field", "patients", "clips harmed", "<=", 4),
    ("field", "patients-few", "clips harmed", "<=", 8),
    ("field", "cued", "usable", ">=", 73),
    ("field", "cued", "quiet kept", ">=", 98),
    ("field", "cued", "overlooked", "<=", 1.5),
    ("field", "headsets", "usable", ">=", 90.5),
    ("field", "headsets", "quiet kept", ">=", 98),
    ("field", "headsets", "overlooked", "<=", 0.5),
    ("field", "caps", "usable", ">=", 92),
    ("field", "caps", "quiet kept", ">=", 98.5),
    ("field", "caps", "overlooked", "<=", 0.8),
    ("field", "emotiv", "usable", ">=", 70),
    ("field", "emotiv", "quiet kept", ">=", 91),
    ("field", "emotiv", "overlooked", "<=", 1.5),
    ("field", "electrodes", "dB", ">=", 7),
    ("field", "heart", "dB", ">=", 10.8),
    ("field", "muscle", "dB", ">=", 6.8),
    ("averages", "evoked", "largest error", "<=", 8),
    ("averages", "evoked", "largest error without events", "<=", 10),
    ("averages", "blinks", "residue, µV", "<=", 3.3),
    ("averages", "blinks", "response kept", ">=", 92),
    ("averages", "gaze", "gaze left", "<=", 40),
    ("averages", "gaze", "response kept", ">=", 76),
    ("averages", "trials", "worth", ">=", 1.4),
    ("averages", "trials", "made worse", "<=", 5),
    ("averages", "trials", "response kept", ">=", 95),
    ("averages", "steady", "a sample later", "<=", 7),
    ("averages", "steady", "other polarity", "<=", 2),
    ("averages", "steady", "cleaned twice", "<=", 9.5),
    ("averages", "spells", "kept beside a dead spell", ">=", 97),
    ("averages", "spells", "dead spell marked", ">=", 95),
    ("averages", "spells", "kept beside a small one", ">=", 95),
    # The other tracks take too long through LiveCleaner for every run.
    ("live", "headsets", "usable", ">=", 87),
    ("live", "headsets", "quiet kept", ">=", 96.5),
    ("live", "muscle", "dB", ">=", 5.2),
    ("live", "heart", "dB", ">=", 4.5),
    ("live", "patients-few", "clips harmed", "<=", 8),
    ("live", "emotiv", "usable", ">=", 73),
    ("live", "emotiv", "quiet kept", ">=", 96),
    ("live", "electrodes", "dB", ">=", 0.5),
]


def figures_of(scorecard, track):
    sys.path.append(str(SHARED))
    import_module("mne").set_log_level("error")
    if scorecard == "laboratory":
        return laboratory_figure(track)
    field = import_module("score_field")
    cleaner = field.live(LIVE_DELAY) if scorecard == "live" else field.product()
    module = import_module("score_averages") if scorecard == "averages" else field
    return module.figures(track, cleaner, SHARED / "field")


def laboratory_figure(track):
    score = import_module("score")
    folder, measure, summary, unit, *_ = score.TRACKS[track]
    cleaner, results = score.product("auto"), []
    for case in map(score.load, sorted((SHARED / "cases" / folder).glob("*.npz"))):
        results.append(measure(case, *cleaner(score.as_raw(case))))
    return {unit: summary(results)}


def main(tracks):
    if unknown := set(tracks) - {row[1] for row in LIMITS}:
        sys.exit(f"There is no track {', '.join(sorted(unknown))}.")
    rows = [row for row in LIMITS if not tracks or row[1] in tracks]
    os.environ["OMP_NUM_THREADS"] = "1"  # the tracks run side by side
    all_hold = True
    with ProcessPoolExecutor(min(MOST_PROCESSES, os.cpu_count() or 1)) as pool:
        running = {key: pool.submit(figures_of, *key) for key in dict.fromkeys(row[:2] for row in rows)}
        for scorecard, track, figure, side, limit in rows:
            value = running[scorecard, track].result()[figure]
            holds = HOLDS[side](value, limit)
            all_hold &= holds
            outcome = "" if holds else "  MISSED"
            print(f"{scorecard:11}{track:13}{figure:29}{value:8.3f} {side} {limit}{outcome}", flush=True)
    return all_hold


if __name__ == "__main__":
    if SHARED.joinpath("score_field.py").exists():
        sys.exit(not main(sys.argv[1:]))
    print("Skipped: the scorecards need ../shared.")
