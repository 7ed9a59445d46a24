"""A comparison as lines of text and as JSON."""

import math
from pathlib import Path

from unblink.evaluation.compare import Comparison, Entry
from unblink.evaluation.compare_scores import Scores
from unblink.evaluation.measures import BANDS

HEADINGS = ("method", "SNR dB", "kept", "residue", "change", *BANDS, "time s")


def as_lines(comparison: Comparison) -> list[str]:
    """Return the table and its key. The reason why a method did not run takes the place of its figures."""
    has_truth = any(entry.scores and entry.scores.snr is not None for entry in comparison.entries)
    rows = [list(HEADINGS), *(_cells(entry, entry.scores) for entry in comparison.entries if entry.scores)]
    columns = [column for index, column in enumerate(zip(*rows, strict=True)) if has_truth or index not in (1, 2)]
    name_width = max(len(entry.method) for entry in comparison.entries)
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns[1:]]
    table = ["  ".join([name.ljust(name_width), *cells]) for name, *cells in zip(columns[0], *padded, strict=True)]
    table += [f"{entry.method:{name_width}}  {entry.why_not}" for entry in comparison.entries if not entry.scores]
    key = [
        "SNR, kept: against the true EEG; kept is its share from 1 to 8 Hz that is still there.",
        f"residue: what is left of the mean blink in {comparison.channel} (n = {comparison.blinks}).",
        "change: power removed away from blinks. delta to beta: power left in each band.",
    ]
    return [*table, "", *key[not has_truth :]]


def _cells(entry: Entry, scores: Scores) -> list[str]:
    shares = scores.kept, scores.blink_residue, scores.change_away, *scores.band_power.values()
    return [
        entry.method,
        _shown(scores.snr, ".1f"),
        *(_shown(share, ".0%") for share in shares),
        _shown(entry.seconds, ".2f"),
    ]


def _shown(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def all_notes(comparison: Comparison) -> list[str]:
    """Return the recording's notes and then the methods', each once, after the methods that made it."""
    makers: dict[str, list[str]] = {}
    for entry in comparison.entries:
        for note in entry.notes:
            makers.setdefault(note, []).append(entry.method)
    return comparison.notes + [f"{', '.join(names)}: {note}" for note, names in makers.items()]


def as_json(comparison: Comparison, figure: Path) -> dict[str, object]:
    methods = []
    for entry in comparison.entries:
        scores = entry.scores._asdict() if entry.scores else dict.fromkeys(Scores._fields)
        if scores["snr"] == math.inf:  # which JSON cannot hold
            scores["snr"] = None
        rest = {"seconds": entry.seconds, "why_not": entry.why_not, "notes": list(entry.notes)}
        methods.append({"method": entry.method, **scores, **rest})
    about = {"channel": comparison.channel, "blinks": comparison.blinks, "figure": str(figure)}
    return {**about, "methods": methods, "notes": comparison.notes}
