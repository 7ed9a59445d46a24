"""``unblink train``: learn a blink model, or a labeller of components."""

from pathlib import Path
from typing import Annotated

import typer

from unblink.cli.common import Json, Overwrite, Picks, Sfreq, Stream, Unit, print_json, print_notes, print_table, split


def blinks(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="Recordings with blinks.", show_default=False)],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL.npz", help="The model to write.")],
    picks: Picks = None,
    sfreq: Sfreq = None,
    unit: Unit = None,
    stream: Stream = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Learn what the blinks in your recordings look like, for `unblink clean --model`."""
    from unblink.cleaning.settings import HowToRead
    from unblink.cleaning.training import train_blinks

    counts = train_blinks(files, output, HowToRead(sfreq, unit, split(picks), stream), overwrite=overwrite)
    print_notes(f"No blinks were found in {file}." for file, count in zip(files, counts, strict=True) if not count)
    if as_json:
        print_json({"model": str(output), "blinks": sum(counts)})
    else:
        typer.echo(f"Learned from {sum(counts)} blinks. Use it with: unblink clean FILE --model {output}")


def components(
    recordings: Annotated[list[Path], typer.Argument(metavar="FILE", help="The recordings.", show_default=False)],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The model to write.")] = Path(
        "components.npz"
    ),
    ica: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="MNE's ICA file, once for each recording. Default: x-ica.fif beside x.edf."),
    ] = None,
    labels: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A CSV of recording, component and kind. Default: each ICA's labels_."),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Learn to label ICA components from your own labelled ones, for `unblink clean --model`."""
    from unblink.cleaning.training import train_components

    trained = train_components(recordings, output, icas=ica, table=labels, overwrite=overwrite)
    if as_json:
        print_json({"model": str(output), "components": trained.counts, "notes": trained.notes})
    else:
        print_table(["kind", "components"], trained.counts.items())
        print_notes(trained.notes)
