"""Edits a shipped ONNX file: to show its last hidden layer, and to apply a change to its output."""

from collections.abc import Mapping, Sequence

import numpy as np
import onnx
from numpy.typing import ArrayLike

from beatwise_training.adapt.output_layer import SMALLEST_PROBABILITY, Change
from beatwise_training.export import rename_values, signed

# Each step is an output, an operator and its inputs. `shipped` is the file's own first output.
_CHANGED_PROBABILITIES = (
    ("floored", "Add", "shipped", "floor"),
    ("log", "Log", "floored"),
    ("product", "MatMul", "hidden", "weights"),
    ("change", "Add", "product", "bias"),
    ("logits", "Add", "log", "change"),
    ("shares", "Softmax", "logits"),
    ("total", "MatMul", "shipped", "pooling"),
    ("shared_out", "Mul", "shares", "total"),
    ("kept", "Mul", "shipped", "unadapted"),
    ("output", "Add", "shared_out", "kept"),
)
_CHANGED_LOGITS = (("product", "MatMul", "shipped", "weights"), ("output", "Add", "product", "bias"))
_EXCLUDED = -1e4  # a logit that leaves a class no share


def showing_hidden(content: bytes, operator: str | None) -> bytes:
    """Return a graph whose first output has the hidden layer's columns after its own."""
    model = onnx.load_from_string(content)
    _append(
        model,
        [("hidden", "Concat", *_hidden(model, operator)), ("output", "Concat", "shipped", "hidden")],
        {},
    )
    model.graph.output[0].type.tensor_type.ClearField("shape")
    return bytes(model.SerializeToString())


def with_changed_probabilities(content: bytes, operator: str | None, change: Change) -> bytes:
    model = onnx.load_from_string(content)
    constants: dict[str, ArrayLike] = {
        "floor": SMALLEST_PROBABILITY,
        "weights": change.weights,
        "bias": np.where(change.adapted, change.bias, _EXCLUDED),
        "pooling": np.outer(change.adapted, change.adapted),
        "unadapted": ~change.adapted,
    }
    _append(model, [("hidden", "Concat", *_hidden(model, operator)), *_CHANGED_PROBABILITIES], constants)
    return signed(model.SerializeToString(), None)


def with_changed_logits(content: bytes, change: Change, gain: float) -> bytes:
    """For a graph whose output is its logits and then its hidden layer: add `gain` times the change."""
    model, (width, classes) = onnx.load_from_string(content), change.weights.shape
    weights = np.eye(width)
    weights[:, :classes] += gain * change.weights
    _append(
        model, _CHANGED_LOGITS, {"weights": weights, "bias": np.pad(gain * change.bias, (0, width - classes))}
    )
    return signed(model.SerializeToString(), None)


def _hidden(model: onnx.ModelProto, operator: str | None) -> list[str]:
    """The output of the last `operator`, or with None the graph's outputs after the first."""
    if operator is None:
        return [output.name for output in model.graph.output[1:]]
    return [next(node.output[0] for node in reversed(model.graph.node) if node.op_type == operator)]


def _append(
    model: onnx.ModelProto, steps: Sequence[Sequence[str]], constants: Mapping[str, ArrayLike]
) -> None:
    """Put `steps` between the graph's first output and the caller, who gets their `output` under its name."""
    graph = model.graph
    names = {name: f"adapted/{name}" for name in ("shipped", *constants, *(step[0] for step in steps))}
    names["output"] = graph.output[0].name
    rename_values(graph, {names["output"]: names["shipped"]})
    graph.output[0].name = names["output"]
    for output, operator, *inputs in steps:
        axis = -1 if operator in ("Concat", "Softmax") else None
        graph.node.append(
            onnx.helper.make_node(
                operator, [names.get(one, one) for one in inputs], [names[output]], axis=axis
            )
        )
    graph.initializer.extend(
        onnx.numpy_helper.from_array(np.asarray(value, np.float32), names[name])
        for name, value in constants.items()
    )
