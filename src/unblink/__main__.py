"""The process behind the ``unblink`` command."""

import gc
import io
import os
import sys


def run() -> None:
    # A short run is mostly imports, whose objects live to the end: sweeping them for cycles is a sixth of its time.
    gc.set_threshold(500_000)
    _guard_output()
    from unblink.cli import main

    try:
        main()
    finally:
        gc.freeze()


def _guard_output() -> None:
    """Let no name crash the printing in a narrow code page, and no compiled reader print into piped results."""
    if not isinstance(sys.stdout, io.TextIOWrapper) or sys.stderr is None:
        return
    sys.stdout.reconfigure(errors="backslashreplace")
    if not sys.stdout.isatty():
        results = os.dup(sys.stdout.fileno())
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        sys.stdout = os.fdopen(results, "w", encoding=sys.stdout.encoding, errors="backslashreplace", closefd=False)


if __name__ == "__main__":
    run()
