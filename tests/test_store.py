import json

import numpy as np
import pytest

from beatwise import InputError, ModelError, ModelStore
from beatwise.manifest import MANIFEST_NAME, read_manifest
from beatwise.store import SHIPPED_MODELS, shipped_models
from beatwise_training.export import export
from tiny_models import entry, scaling


@pytest.fixture
def folder(tmp_path):
    export(tmp_path, entry(), {"main": scaling(2)})
    return tmp_path


def refusal(folder):
    with pytest.raises(ModelError) as raised:
        ModelStore(folder)
    return raised.value


def test_a_users_folder_is_served_beside_the_shipped_models(folder):
    store = ModelStore(str(folder))
    assert {model.name for model in store.entries} == {"mine", *read_manifest(SHIPPED_MODELS)}
    assert store.get("context").entry == shipped_models().get("context").entry
    assert store.get("mine").run("main", x=np.array([[1, 4]], np.float32))[0].tolist() == [[2, 8]]


def test_a_model_of_the_users_replaces_the_shipped_one_of_its_name(tmp_path):
    own = export(tmp_path, entry("rvm", "rvm"), {"classifier": scaling(2)})
    store = ModelStore(tmp_path)
    assert store.get("rvm").entry == own
    assert store.base_of(store.get("rvm")) is store.get("context")


def test_a_chosen_default_comes_first_and_finds_its_own_beats(folder):
    store = ModelStore(folder, default="mine")
    assert store.entries[0].name == store.get().entry.name == "mine"
    assert store.base_of(store.get()) is store.get("mine")
    assert set(store.get().entry.files) == {"main", *store.get("context").entry.files}
    with pytest.raises(ModelError, match="other, is not one of context"):
        ModelStore(folder, default="other")


@pytest.mark.parametrize("version", [1, 2])
def test_a_manifest_of_an_earlier_format_opens(folder, version):
    manifest = json.loads((folder / MANIFEST_NAME).read_text()) | {"format_version": version}
    del manifest["models"]["mine"]["fitted_on"]
    (folder / MANIFEST_NAME).write_text(json.dumps(manifest))
    assert ModelStore(folder).get("mine").run("main", x=np.ones((1, 2), np.float32))[0].tolist() == [[2, 2]]


def test_an_unknown_model_is_refused_with_the_known_ones(folder):
    with pytest.raises(InputError, match="context, gp, mine"):
        ModelStore(folder).get("other")


def test_a_changed_file_is_refused(folder):
    (folder / "mine.main.onnx").write_bytes(scaling(3).content)
    assert refusal(folder).code == "model_mismatch"
    assert "mine.main.onnx" in refusal(folder).detail


@pytest.mark.parametrize(
    ("file", "code"), [("mine.main.onnx", "model_missing"), (MANIFEST_NAME, "manifest_missing")]
)
def test_a_missing_file_is_refused(folder, file, code):
    (folder / file).unlink()
    assert refusal(folder).code == code


@pytest.mark.parametrize(
    ("manifest", "code"),
    [
        ("{", "manifest_invalid"),
        ("[]", "manifest_invalid"),
        (json.dumps({"format_version": 1, "models": {"mine": {"files": {}}}}), "manifest_invalid"),
        (json.dumps({"format_version": 4, "models": {}}), "manifest_version"),
    ],
)
def test_a_manifest_that_cannot_be_read_is_refused(folder, manifest, code):
    (folder / MANIFEST_NAME).write_text(manifest)
    assert refusal(folder).code == code


@pytest.mark.parametrize("method", ["absent", "../analysis"])
def test_a_method_must_be_one_of_the_classifiers(tmp_path, method):
    export(tmp_path, entry(method=method), {"main": scaling(2)})
    assert refusal(tmp_path).code == "unknown_method"


def test_the_shipped_folder_holds_just_the_files_of_its_manifest_and_stays_small():
    listed = {file.file for model in shipped_models().entries for file in model.files.values()}
    assert {path.name for path in SHIPPED_MODELS.glob("*.onnx")} == listed
    assert sum(path.stat().st_size for path in SHIPPED_MODELS.iterdir()) < 30e6
