"""``clean``: prepare a recording, run a method on it, subtract what the method found, and account for it."""

from unblink.cleaning.pipeline import clean
from unblink.cleaning.result import Result

__all__ = ["Result", "clean"]
