"""The `beatwise` command. Each subcommand imports what it needs when it runs."""

from pathlib import Path
from typing import Annotated

import typer

from beatwise import __version__
from beatwise.cli.batch.command import analyse
from beatwise.cli.player.command import stream
from beatwise.errors import BeatwiseError
from beatwise.result import NOT_A_DEVICE

app = typer.Typer(
    help=f"Label every beat of an ECG or an RR series. {NOT_A_DEVICE}",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # they print local variables, and so samples
)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"beatwise {__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Only holds the options that come before a command."""


app.command()(analyse)
app.command()(stream)


@app.command()
def serve(
    host: Annotated[str | None, typer.Option(help="Address to listen on.", show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(help="Port; 0 takes a free one.", show_default="8000")] = None,
    models: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Your own models, to serve beside the shipped ones.")
    ] = None,
    default_model: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For a request that names none.", show_default="context"),
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Processes.", show_default="one for each CPU")] = None,
    open_to_all: Annotated[
        bool, typer.Option("--open", help="Listen beyond loopback although no API key is set.")
    ] = False,
) -> None:
    """Run the HTTP service. Keys and limits are set by BEATWISE_* variables; see docs/deployment.md."""
    from beatwise.api import server
    from beatwise.api.settings import read_settings

    try:
        flags = {"host": host, "port": port, "models": models, "default_model": default_model}
        server.serve(read_settings(**flags, workers=workers, open=open_to_all or None))
    except BeatwiseError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from None
