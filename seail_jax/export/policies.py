"""A policy as one ONNX graph, from raw observations to actions within bounds."""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jax
import onnx
from onnx import TensorProto, helper

from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write
from seail_jax.core.version import VERSION
from seail_jax.export.graph import Value, nodes_and_constants
from seail_jax.networks.policy import Policy, act, on_own_columns
from seail_jax.networks.units import as_applied

_OPSET, _IR_VERSION = 13, 7  # Old ones, which the runtimes on small computers also read.
_LARGEST_OBSERVATION = 1e15  # Far beyond any measurement, and far from overflowing a float32.


class Port(NamedTuple):
    """An input or an output of a graph. `shape` leaves out the batch axis."""

    value: Value
    shape: tuple[int, ...]
    kind: int = TensorProto.FLOAT


def write_onnx(path: Path, policy: Policy) -> None:
    """The graph takes only the columns that the policy sees. Its metadata names them.

    It replaces an entry that is NaN, infinite or absurdly large with that column's mean.
    """
    policy, raw = standalone(policy), Value()
    spec, xp = policy.spec, raw.__array_namespace__()
    observation = xp.where(abs(raw) < _LARGEST_OBSERVATION, raw, policy.actor.normalizer.mean)
    applied = as_applied(spec, act(spec, policy.network, policy.actor, observation))
    kind = TensorProto.INT64 if spec.discrete or spec.integer_actions else TensorProto.FLOAT
    write_graph(
        path,
        {"observation": Port(raw, (spec.observation_size,))},
        {"action": Port(applied, spec.action_shape, kind)},
        {"env": dataclasses.asdict(spec), "observation_names": spec.observation_names},
    )


def write_graph(
    path: Path, inputs: Mapping[str, Port], outputs: Mapping[str, Port], metadata: Mapping[str, Any]
) -> None:
    """Writes all that leads from the named `inputs` to the `outputs`, with `metadata` as JSON."""
    values = ({name: port.value for name, port in ports.items()} for ports in (inputs, outputs))
    nodes, constants = nodes_and_constants(*values)
    model = helper.make_model(
        helper.make_graph(nodes, "policy", _described(inputs), _described(outputs), constants),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="seail-jax",
        producer_version=VERSION,
    )
    helper.set_model_props(model, {name: json.dumps(value) for name, value in metadata.items()})
    onnx.checker.check_model(model, full_check=True)
    with atomic_write(path) as file:
        file.write(model.SerializeToString())


def standalone(policy: Policy) -> Policy:
    """`policy` in NumPy, for observations that hold only the columns that it sees."""
    if policy.network.body is not None:
        raise InputError("Only the library's own policy network can be written as ONNX.")
    return on_own_columns(jax.device_get(policy))


def _described(ports: Mapping[str, Port]) -> list[onnx.ValueInfoProto]:
    describe = helper.make_tensor_value_info
    return [describe(name, port.kind, ["batch", *port.shape]) for name, port in ports.items()]
