"""The cleaning, chunk by chunk."""

from unblink.live.cleaner import LiveCleaner

__all__ = ["LiveCleaner"]
