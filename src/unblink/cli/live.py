"""``unblink live`` cleans an LSL stream, and ``unblink replay`` plays a recording as one."""

import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from unblink.cli.common import Json, Overwrite, Picks, Sfreq, Stream, Unit, print_json, print_notes, split


def live(
    name: Annotated[str | None, typer.Option("--name", metavar="NAME", help="The stream. Default: by type.")] = None,
    kind: Annotated[str, typer.Option("--type", metavar="TYPE", help="The type of the stream.")] = "EEG",
    delay: Annotated[float, typer.Option(metavar="SECONDS", help="How long a sample waits, 0.1 to 2.")] = 0.5,
    picks: Picks = None,
    only: Annotated[list[str] | None, typer.Option(metavar="KINDS", help="Remove only these, as blink,muscle.")] = None,
    cautious: Annotated[
        bool, typer.Option("--cautious", help="For sleep and patients: remove only what is beyond doubt.")
    ] = False,
    unit: Unit = None,
    model: Annotated[Path | None, typer.Option(metavar="FILE", help="A model from `unblink train blinks`.")] = None,
    record: Annotated[Path | None, typer.Option(metavar="FILE", help="Save input and output, as XDF.")] = None,
    overwrite: Overwrite = False,
    wait: Annotated[float, typer.Option(metavar="SECONDS", help="How long to look for the stream.")] = 10.0,
    duration: Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop after this much signal.")] = None,
    as_json: Json = False,
) -> None:
    """Clean an LSL stream. NAME gives the streams NAME-clean, NAME-usable and NAME-blinks."""
    from unblink.live.lsl.relay import Relay

    notes: list[str] = []

    def show(status: object) -> None:
        if sys.stderr.isatty():
            # A line that wraps could not be overwritten.
            typer.echo(f"\r\x1b[K{str(status)[: shutil.get_terminal_size().columns - 1]}", err=True, nl=False)

    def note(text: str) -> None:
        show("")
        print_notes([text])
        notes.append(text)

    relay = Relay(
        name, kind, delay, split(picks), unit, model, record, overwrite, wait, duration, split(only), cautious
    )
    status = relay.run(note, show)
    show("")
    if as_json:
        print_json(status._asdict() | {"notes": notes})
    else:
        typer.echo(str(status))


def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The recording.", show_default=False)],
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="The stream's name. Default: the file's.")
    ] = None,
    speed: Annotated[float, typer.Option(metavar="TIMES", help="Play faster or slower than real time.")] = 1.0,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end.")] = False,
    sfreq: Sfreq = None,
    unit: Unit = None,
    picks: Picks = None,
    stream: Stream = None,
) -> None:
    """Play a recording as an LSL stream. It lets you try `unblink live` without a headset."""
    from unblink.io import load
    from unblink.live.lsl.replay import check_replay, play

    check_replay(speed)
    reading = load(file, sfreq=sfreq, unit=unit, picks=split(picks), stream=stream)
    print_notes(reading.notes)
    play(reading.raw, name or file.stem, speed=speed, loop=loop, note=lambda text: print_notes([text]))
