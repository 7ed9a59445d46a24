"""Places in the recording: spans, blinks, events, and what the method was least sure of."""

from typing import Any, NamedTuple

import numpy as np

from unblink.cleaning.result import Result, account_of, artifact_of
from unblink.cleaning.summary import PLAIN_KINDS
from unblink.components.state import REMOVED
from unblink.io.events import events_of
from unblink.report.cards import Card
from unblink.report.packing import Curve, pack

MOST_DOUBTS = 10
LONGEST_LABEL = 30  # characters
MOST_LABELS = 5000
TICK = 0.001  # s
LEFT = {"marked": "marked bad", "kept": "kept in doubt"}


class Doubt(NamedTuple):
    certainty: float
    time: float
    channel: str
    what: str


def least_sure(result: Result, cards: list[Card]) -> list[Doubt]:
    """Return the blinks and the treated components that have the least evidence, the least first."""
    account = account_of(result)
    doubts = [
        Doubt(float(certainty), blink["peak"], blink["channel"], "a blink")
        for blink, certainty in zip(account.blinks, account.certainties, strict=True)
        if certainty is not None
    ]
    doubts += [
        Doubt(card.score, card.time, card.channel, f"component {card.number}, taken for {PLAIN_KINDS[card.kind]}")
        for card in cards
        if card.action == REMOVED and card.changed
    ]
    return sorted(doubts)[:MOST_DOUBTS]


def marks_of(result: Result, doubts: list[Doubt]) -> dict[str, Any]:
    """Each span and event points into a list of kinds, groups of channels or labels, since those repeat."""
    account, raw = account_of(result), result.cleaned
    rows = {raw.ch_names[channel]: row for row, channel in enumerate(artifact_of(result).channels)}
    spans = [span for span in account.spans if any(name in rows for name in span["channels"])]
    present = {"blink"} if account.blinks else set()
    present |= {span["kind"] for span in spans if span["action"] == "removed"}
    kinds = [kind for kind in PLAIN_KINDS if kind in present]
    kinds += [action for action in LEFT if any(span["action"] == action for span in spans)]
    events = [event for event in events_of(raw) if not event.text.lower().startswith("bad_")]
    groups = {group: i for i, group in enumerate(dict.fromkeys(tuple(span["channels"]) for span in spans))}
    labels = {text: i for i, text in enumerate(dict.fromkeys(event.text for event in events))}
    columns = {
        "onsets": ([span["onset"] for span in spans], TICK),
        "durations": ([span["duration"] for span in spans], TICK),
        "kinds": ([kinds.index(span["action" if span["action"] in LEFT else "kind"]) for span in spans], 1),
        "groups": ([groups[tuple(span["channels"])] for span in spans], 1),
        "blinks": ([blink["peak"] for blink in account.blinks], TICK),
        "events": ([event.onset for event in events], TICK),
        "labels": ([labels[event.text] for event in events], 1),
    }
    return {
        "kinds": [{"name": kind, "label": (PLAIN_KINDS | LEFT)[kind]} for kind in kinds],
        "groups": [hex(sum(1 << rows[name] for name in group if name in rows)) for group in groups],
        "labels": [text[:LONGEST_LABEL] for text in labels][:MOST_LABELS],
        "columns": pack({name: Curve(np.array(values, float), step) for name, (values, step) in columns.items()}),
        "doubts": [doubt._asdict() | {"channel": rows[doubt.channel]} for doubt in doubts],
    }
