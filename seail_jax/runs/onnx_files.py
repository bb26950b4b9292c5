"""A policy as one ONNX graph, from raw observations to actions within bounds."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write
from seail_jax.core.version import VERSION
from seail_jax.networks.policy import Policy
from seail_jax.networks.units import action_bounds, scale_of_bounds

_OPSET, _IR_VERSION = 13, 7  # Old ones, which the runtimes on small computers also read.


class _Graph:
    """Operations in the order that they are added. Values are known by their names."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []

    def add(self, operation: str, *inputs: Any, **attributes: Any) -> str:
        """The result's name. An input is the name of a value, or an array."""
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        result = f"{operation.lower()}_{len(self.nodes)}"
        self.nodes.append(helper.make_node(operation, names, [result], **attributes))
        return result

    def _constant(self, values: Any) -> str:
        array, name = np.asarray(values), f"constant_{len(self.constants)}"
        array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
        self.constants.append(numpy_helper.from_array(array, name))
        return name


def write_onnx(path: Path, policy: Policy) -> None:
    if policy.network.body is not None:
        raise InputError("Only the library's own policy network can be written as ONNX.")
    graph, spec = _Graph(), policy.spec
    output = _network(graph, policy, _normalised(graph, policy, "observation"))
    (_choices if spec.discrete else _bounded)(graph, policy, output)
    graph.nodes[-1].output[0] = "action"
    kind = TensorProto.INT64 if spec.discrete or spec.integer_actions else TensorProto.FLOAT
    describe = helper.make_tensor_value_info
    observation = describe("observation", TensorProto.FLOAT, ["batch", spec.observation_size])
    action = describe("action", kind, ["batch", *spec.action_shape])
    model = helper.make_model(
        helper.make_graph(graph.nodes, "policy", [observation], [action], graph.constants),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="seail-jax",
        producer_version=VERSION,
    )
    helper.set_model_props(model, {"env": json.dumps(dataclasses.asdict(spec))})
    onnx.checker.check_model(model, full_check=True)
    with atomic_write(path) as file:
        file.write(model.SerializeToString())


def _normalised(graph: _Graph, policy: Policy, x: str) -> str:
    mean, scale, limit, projection = policy.actor.normalizer
    x = graph.add("Div", graph.add("Sub", x, mean), scale)
    if projection is not None:
        x = graph.add("MatMul", x, projection)
    return graph.add("Clip", x, -limit, limit)


def _network(graph: _Graph, policy: Policy, x: str) -> str:
    """The logits, or the likeliest action in the network's units."""
    network, layers = policy.network, policy.actor.params["params"]["mlp"]
    for index in range(len(network.hidden_sizes)):
        layer = layers[f"hidden_{index}"]
        x = graph.add("Gemm", x, layer["kernel"], layer["bias"])
        x = graph.add("Relu" if network.squashed else "Tanh", x)
    # SAC's further outputs are its spread.
    kernel, bias = (layers["output"][n][..., : network.action_size] for n in ("kernel", "bias"))
    x = graph.add("Gemm", x, kernel, bias)
    return graph.add("Tanh", x) if network.squashed and not network.discrete else x


def _bounded(graph: _Graph, policy: Policy, x: str) -> str:
    middle, reach = policy.actor.action_scale or scale_of_bounds(policy.spec)
    low, high = action_bounds(policy.spec)
    x = graph.add("Add", graph.add("Mul", x, reach), middle)
    x = graph.add("Min", graph.add("Max", x, low), high)
    if policy.spec.integer_actions:
        return graph.add("Cast", graph.add("Round", x), to=TensorProto.INT64)
    return x


def _choices(graph: _Graph, policy: Policy, logits: str) -> str:
    spec, picks = policy.spec, []
    for end, size in zip(np.cumsum(spec.choices), spec.choices, strict=True):
        own = graph.add("Slice", logits, [end - size], [end], [1])
        picks.append(graph.add("ArgMax", own, axis=1, keepdims=len(spec.action_shape)))
    return graph.add("Add", graph.add("Concat", *picks, axis=-1), spec.starts)
