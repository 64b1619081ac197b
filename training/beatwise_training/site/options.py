"""What a command is told about the files of a folder, where they do not state it themselves."""

from dataclasses import dataclass
from typing import Annotated

import typer

Kind = Annotated[str | None, typer.Option(help="ecg or rr, for files that do not show which.")]
Fs = Annotated[float | None, typer.Option(help="The sampling rate in Hz, for files that do not state it.")]
Unit = Annotated[str | None, typer.Option(help="The unit, for files that do not state it.")]
Leads = Annotated[str | None, typer.Option(help="The leads to use, by name or position, such as II,V1.")]
Annotator = Annotated[str, typer.Option(help="The suffix of the WFDB annotation files.")]


@dataclass(frozen=True)
class ReadOptions:
    kind: str | None = None
    fs: float | None = None
    unit: str | None = None
    leads: str | None = None
    annotator: str = "atr"


DEFAULT_OPTIONS = ReadOptions()
