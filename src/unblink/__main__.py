"""The process behind the ``unblink`` command."""

import gc


def run() -> None:
    # A short run is mostly imports, whose objects live to the end: sweeping them for cycles is a sixth of its time.
    gc.set_threshold(500_000)
    from unblink.cli import main

    try:
        main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
