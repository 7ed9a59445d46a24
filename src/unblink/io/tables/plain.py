"""The table that a recording becomes when no other lends its layout: time, the channels, the annotations."""

from collections import defaultdict
from collections.abc import Iterator

import mne
import numpy as np

from unblink.channels import guess_type, guess_types
from unblink.io.events import events_of
from unblink.io.roles import ELECTRODES, holds_volts
from unblink.io.tables.dialect import Dialect, guard
from unblink.io.tables.heading import NO_UNIT, is_time_name, split_unit
from unblink.io.tables.rows import pack
from unblink.io.tables.table import ANNOTATION, DURATION

_BLOCK = 4096


def plain_rows(raw: mne.io.BaseRaw, dialect: Dialect) -> Iterator[str]:
    """Yield the rows of text, with time in seconds and voltages in microvolts."""
    voltages = holds_volts(raw)
    at_sample = defaultdict(list)
    for event in events_of(raw):
        at_sample[event.samples(raw)[0]].append(event)
    names = ["time", *_headings(raw, voltages), *([ANNOTATION, DURATION] if at_sample else [])]
    yield dialect.join(dialect.quote(guard(name)) for name in names) + "\n"
    spelling = dialect.join(["%.12g", *("%.10g" if is_voltage else "%.15g" for is_voltage in voltages)])
    factors = np.where(voltages, 1e6, 1.0)[:, None]
    for start in range(0, raw.n_times, _BLOCK):
        block = raw.get_data(start=start, stop=min(start + _BLOCK, raw.n_times)) * factors
        block[np.isinf(block)] = np.nan
        for sample, values in enumerate(block.T.tolist(), start):
            cells = [(spelling % (sample / raw.info["sfreq"], *values)).replace("nan", "")]
            if at_sample:
                cells += (
                    [dialect.quote(guard(cell)) for cell in pack(at_sample[sample])]
                    if sample in at_sample
                    else ["", ""]
                )
            yield dialect.join(cells) + "\n"


def _headings(raw: mne.io.BaseRaw, voltages: list[bool]) -> list[str]:
    """Return the channels' names, with a unit wherever the name alone would be read back in another."""
    headings = []
    for name, kind, is_voltage in zip(raw.ch_names, guess_types(raw.ch_names), voltages, strict=True):
        is_misleading = is_time_name(name) or name in (ANNOTATION, DURATION) or split_unit(name)[1]
        is_plain = kind in ELECTRODES if is_voltage else guess_type(name) not in ELECTRODES
        headings.append(name if is_plain and not is_misleading else f"{name} ({'uV' if is_voltage else NO_UNIT})")
    return headings
