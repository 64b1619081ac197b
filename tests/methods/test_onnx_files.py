"""The program in docs/methods/onnx.md repeats each published method's answers from the features in a result."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from beatwise import analyse_ecg
from beatwise.methods.beat_by_beat import LABELS
from beatwise.store import SHIPPED_MODELS

PAGE = Path(__file__).parents[2] / "docs/methods/onnx.md"


@pytest.mark.parametrize(
    ("name", "part", "rows"),
    [
        ("svm-emd", "classifier", "beats"),
        ("svm-eemd", "classifier", "beats"),
        ("rvm", "classifier", "beats"),
        ("pnn-wavelet", "beats", "beats"),
        ("pnn-wavelet", "windows", "windows"),
        ("mlp-hrv", "classifier", "windows"),
        ("gp", "classifier", "windows"),
    ],
)
def test_the_file_alone_gives_the_same_answers(example, tmp_path, monkeypatch, capsys, name, part, rows):
    include = ["features", "probabilities"]
    result = analyse_ecg(example.signal[0, -21600:], example.fs, model=name, include=include).to_dict()
    (tmp_path / "result.json").write_text(json.dumps(result))
    (program,) = re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)
    monkeypatch.setattr(sys, "argv", ["", f"{SHIPPED_MODELS}/{name}.{part}.onnx", f"{tmp_path}/result.json"])
    exec(program, {})

    printed = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert "PVC" in {label for label, _ in printed}
    for (label, confidence), row in zip(printed, result[rows], strict=True):
        served = row["probabilities"]
        share = sum(served[one] for one in LABELS) if rows == "beats" else 1
        flutter = row["features"].get("flutter_probability", 0) if label == "NORMAL" else 0
        if label != "AFLUTTER":
            np.testing.assert_allclose(share * (float(confidence) + flutter), served[label], atol=0.01)
