"""A model folder as an earlier release wrote it keeps its own networks and borrows those that it lacks."""

import json

import pytest

import beatwise
from beatwise.store import shipped_models


def test_its_own_networks_are_kept_and_only_the_new_ones_are_borrowed(released_folder):
    manifest = json.loads((released_folder / "manifest.json").read_text())
    own = {part: file["sha256"] for part, file in manifest["models"]["context"]["files"].items()}
    shipped = shipped_models().get("context").entry.files
    borrowed = {part: shipped[part].sha256 for part in ("rhythm", "quality", "episodes")}
    used = beatwise.ModelStore(released_folder).get("context").entry.files
    assert manifest["format_version"] == 1
    assert {part: file.sha256 for part, file in used.items()} == own | borrowed


@pytest.mark.parametrize("folder", ["released_folder", "format_2_folder"])
def test_it_labels_an_ecg_and_an_rr_series(folder, request, example):
    models = beatwise.ModelStore(request.getfixturevalue(folder))
    analysis = beatwise.analyse(example, models=models, include=["waves"])
    assert len(analysis.beats) == pytest.approx(509, rel=0.02)  # the experts' counts
    assert analysis.summary.counts["PVC"] == pytest.approx(93, rel=0.5)
    assert "SINUS" in {one.label for one in analysis.rhythms}
    assert [one.label for one in beatwise.analyse_rr([800] * 50, "ms", models=models).rhythms] == ["SINUS"]
