"""Reads a network's weights back from its ONNX file, so that a fit can continue from them."""

from collections.abc import Sequence

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn


def load_weights(network: nn.Module, content: bytes, trial: Sequence[Tensor]) -> None:
    """`trial` are arguments for `network`. The file has batch normalisation folded in, so that is taken out.

    Export renames the weights of convolutions and dense layers, so those go by the order in which they are used.
    """
    graph = onnx.load_from_string(content).graph
    stored = {one.name: torch.tensor(numpy_helper.to_array(one)) for one in graph.initializer}
    nodes = [
        node for node in graph.node if node.op_type in ("Conv", "MatMul", "Gemm") and node.input[1] in stored
    ]
    layers = _layers_in_order(network, trial)
    if len(layers) != len(nodes):
        raise ValueError(
            "The model folder's network has other layers than the recipe's, so it cannot be continued."
        )
    with torch.no_grad():
        for name, parameter in network.named_parameters():
            if found := [one for one in stored if f".{one}".endswith(f".{name}")]:
                parameter.copy_(stored[min(found, key=len)])
        for layer, node in zip(layers, nodes, strict=True):
            weight = stored[node.input[1]].T if node.op_type == "MatMul" else stored[node.input[1]]
            if weight.shape != layer.weight.shape:
                raise ValueError("The model folder's network has other sizes than the recipe's.")
            layer.weight.copy_(weight)
            if node.op_type == "Conv":
                layer.bias = nn.Parameter(stored[node.input[2]])
    for module in list(network.modules()):
        for name, child in module.named_children():
            if isinstance(child, nn.BatchNorm2d):
                setattr(module, name, nn.Identity())


def _layers_in_order(network: nn.Module, trial: Sequence[Tensor]) -> list[nn.Conv2d | nn.Linear]:
    layers: list[nn.Conv2d | nn.Linear] = []
    hooks = [
        one.register_forward_hook(lambda layer, *_: layers.append(layer))
        for one in network.modules()
        if isinstance(one, nn.Conv2d | nn.Linear)
    ]
    with torch.no_grad():
        network.eval()(*trial)
    for hook in hooks:
        hook.remove()
    return layers
