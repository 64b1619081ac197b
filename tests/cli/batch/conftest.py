import pytest
from typer.testing import CliRunner

from beatwise.cli import app


@pytest.fixture
def analyse():
    return lambda *arguments: CliRunner().invoke(
        app, ["analyse", *map(str, arguments)], catch_exceptions=False
    )


@pytest.fixture
def archive(tmp_path):
    """Make a folder of RR lists, where list N has 20 + N intervals."""

    def make(count):
        folder = tmp_path / "archive"
        (folder / "ward").mkdir(parents=True)
        for number in range(count):
            (folder / "ward" / f"{number}.txt").write_text("RR (ms)\n" + "800\n" * (20 + number))
        return folder

    return make
