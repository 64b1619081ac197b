"""What the subcommands of `beatwise-train` share. Nothing heavy is imported until it is used."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from beatwise.errors import BeatwiseError

Data = Annotated[
    Path | None, typer.Option(help="The folder of databases.", show_default="~/.cache/beatwise/data")
]


def data_folder(data: Path | None) -> Path:
    from beatwise_training.data.datasets import DEFAULT_DATA

    return data or DEFAULT_DATA


def check_known(names: list[str], known: Collection[str], argument: str) -> None:
    if unknown := [name for name in names if name not in known]:
        raise typer.BadParameter(f"{unknown[0]} is not one of {', '.join(known)}.", param_hint=argument)


@contextmanager
def plain_errors(*also: type[Exception]) -> Iterator[None]:
    """End with one sentence, not a traceback, on a fault that the user can fix, or one of `also`."""
    caught: tuple[type[Exception], ...] = (BeatwiseError, *also)
    try:
        yield
    except caught as error:
        message = str(error)
    except ModuleNotFoundError as error:
        extra = "networks" if error.name in ("torch", "onnxscript") else "train"
        message = f"This needs {error.name}. In Beatwise's folder, run: pip install '.[{extra}]'"
    except FileNotFoundError as error:
        message = f"{error.filename or error} is missing. Run beatwise-train download, or set --data."
    except OSError as error:
        message = f"{error}."
    else:
        return
    typer.echo(f"Error: {message}", err=True)
    raise typer.Exit(1)
