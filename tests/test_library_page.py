"""docs/library.md runs, and leaves out nothing that the library offers."""

import inspect
import re
from dataclasses import fields
from pathlib import Path

import pytest

import beatwise
import beatwise.formats

PAGE = (Path(__file__).parents[1] / "docs/library.md").read_text(encoding="utf-8")


def test_its_code_runs_from_top_to_bottom(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), {})
    assert "too_short" in capsys.readouterr().out
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")


def test_it_names_every_export_option_and_field():
    calls = (beatwise.analyse_ecg, beatwise.analyse_rr, beatwise.revise, beatwise.formats.read)
    names = {
        *beatwise.__all__,
        *beatwise.formats.__all__,
        *(field.name for field in fields(beatwise.Analysis)),
    }
    names |= {name for call in calls for name in inspect.signature(call).parameters}
    assert not {name for name in names if not re.search(rf"`[^`\n]*\b{name}\b[^`\n]*`", PAGE)}


def test_another_version_of_the_model_is_refused():
    first = beatwise.analyse_rr([800] * 10, "ms", include=["state"])
    assert (
        beatwise.analyse_rr([800] * 10, "ms", model_version=first.model.version).release
        == beatwise.__version__
    )
    for call, given in ((beatwise.analyse_rr, ([800] * 10, "ms")), (beatwise.revise, (first.review.state,))):
        with pytest.raises(beatwise.InputError, match=first.model.version) as refusal:
            call(*given, model_version="0123abcd")
        assert (refusal.value.code, refusal.value.field) == ("model_changed", "model_version")
