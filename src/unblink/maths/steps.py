"""Long computations as generators that pause, so that a stream can spread one over many chunks."""

from collections.abc import Generator
from typing import TypeVar

Outcome = TypeVar("Outcome")
Steps = Generator[None, None, Outcome]


def completed(steps: Steps[Outcome]) -> Outcome:
    """Run all the steps at once, and return their result."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        outcome: Outcome = end.value
        return outcome
