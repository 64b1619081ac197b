from dataclasses import replace

import numpy as np
import pytest

from beatwise import __version__
from beatwise.manifest import read_manifest
from beatwise.store import open_session
from beatwise_training.export import ExportError, Signature, export, record_figures
from tiny_models import entry, scaling


def test_the_manifest_records_each_files_inputs(tmp_path):
    exported = export(tmp_path / "new", entry(), {"main": scaling(2)})
    assert read_manifest(tmp_path / "new") == {"mine": exported}
    assert exported.files["main"].inputs == {"x": [None, 2]}


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        (scaling(2, claimed=2.001), "differs"),
        (scaling(np.nan), "differs"),
        (scaling(2, lengths=(3, 3)), "more than one length"),
        (
            replace(scaling(2), trials=[(inputs, [np.full(2, 2.0)]) for inputs, _ in scaling(2).trials]),
            "shape",
        ),
    ],
)
def test_nothing_is_written_unless_every_graph_is_shown_to_agree(tmp_path, graph, cause):
    with pytest.raises(ExportError, match=cause):
        export(tmp_path, entry(), {"good": scaling(2), "bad": graph})
    assert not list(tmp_path.iterdir())


def test_fitting_one_part_again_keeps_the_rest_and_drops_the_old_figures(tmp_path):
    other = export(tmp_path, entry("other"), {"main": scaling(5)})
    before = export(tmp_path, entry(parameters={"sigma": 1}), {"first": scaling(2), "second": scaling(3)})
    record_figures(tmp_path, "mine", {"one_lead": {"V Se": 90}})
    after = export(tmp_path, entry(), {"second": scaling(4)})
    assert read_manifest(tmp_path) == {"mine": after, "other": other}
    assert (after.files["first"], after.parameters, after.figures) == (
        before.files["first"],
        {"sigma": 1},
        {},
    )
    assert after.version != before.version


def test_figures_add_up_and_leave_the_version_alone(tmp_path):
    version = export(tmp_path, entry(), {"main": scaling(2)}).version
    record_figures(tmp_path, "mine", {"one_lead": {"V Se": 90}})
    record_figures(tmp_path, "mine", {"noise": {"V Se": 80}})
    stored = read_manifest(tmp_path)["mine"]
    assert stored.figures == {"one_lead": {"V Se": 90}, "noise": {"V Se": 80}}
    assert stored.version == version


def test_a_file_names_its_outputs_and_describes_itself(tmp_path):
    signature = Signature({"doubled": ["N", "V"]}, 125.0, {"x": ["rr_ms", "qrs_ms"]})
    export(tmp_path, entry(), {"main": scaling(2)}, {"main": signature})
    session = open_session((tmp_path / "mine.main.onnx").read_bytes())
    assert session.run(["doubled"], {"x": np.ones((1, 2), np.float32)})[0].tolist() == [[2, 2]]
    assert session.get_modelmeta().custom_metadata_map == {
        "beatwise_version": __version__,
        "labels": '{"doubled": ["N", "V"]}',
        "input_columns": '{"x": ["rr_ms", "qrs_ms"]}',
        "sampling_rate_hz": "125.0",
    }
