"""Where the cleaned stream goes: three outlets, and a file if one is wanted."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from unblink.errors import UnblinkError
from unblink.live.lsl.description import OUR_SOURCE, Description
from unblink.live.lsl.recorder import Recorder
from unblink.live.lsl.stamped import Cleaned
from unblink.maths.arrays import Array

CLEANED, ORIGINAL, MARKERS, USABLE = range(4)


class Outputs:
    def __init__(
        self, pylsl: Any, source: Description, picks: list[str], record: Path | None, note: Callable[[str], None]
    ) -> None:
        self.cleaned = replace(source, name=f"{source.name}-clean")
        self.markers = Description.of_markers(f"{source.name}-blinks")
        self.usable = source.of_usable(picks)
        self._record, self._note = record, note
        # With one stream of type EEG, the file opens without a choice.
        streams = replace(self.cleaned, type="EEG"), replace(source, type="Original"), self.markers, self.usable
        try:
            self._recorder = Recorder(record, streams) if record else None
        except OSError as error:
            raise UnblinkError(f"Cannot write {record}: {error.strerror}. Choose another with --record.") from error
        self._signal_outlet, self._marker_outlet, self._usable_outlet = (
            each.open_outlet(pylsl, OUR_SOURCE + each.name) for each in (self.cleaned, self.markers, self.usable)
        )

    def send(self, cleaned: Cleaned, original: tuple[Array, Array] | None = None) -> None:
        if len(cleaned.stamps):
            rows = cleaned.samples.T.astype(self.cleaned.dtype, order="C")
            self._signal_outlet.push_chunk(rows, cleaned.stamps.tolist())
            self._usable_outlet.push_chunk(
                cleaned.usable.T.astype(self.usable.dtype, order="C"), cleaned.stamps.tolist()
            )
        for stamp, text in cleaned.markers:
            self._marker_outlet.push_sample([text], stamp)
        if not self._recorder:
            return
        try:
            if original:
                self._recorder.add_samples(ORIGINAL, *original)
            self._recorder.add_samples(CLEANED, cleaned.samples, cleaned.stamps)
            self._recorder.add_samples(USABLE, cleaned.usable, cleaned.stamps)
            for stamp, text in cleaned.markers:
                self._recorder.add_marker(MARKERS, stamp, text)
        except OSError as error:
            self._note(f"{self._record} ends here: {error.strerror or error}. Cleaning goes on.")
            self.close()

    def close(self) -> None:
        if self._recorder:
            self._recorder.close()
            self._recorder = None
