"""The `beatwise` command."""

from beatwise.cli.main import app

__all__ = ["app"]
