"""Files to ``mne.io.Raw`` and back."""

from unblink.io.loading import load, read
from unblink.io.reading import Reading
from unblink.io.saving import check_output, default_output, write

__all__ = ["Reading", "check_output", "default_output", "load", "read", "write"]
