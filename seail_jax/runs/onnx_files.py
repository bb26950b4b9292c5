"""A policy as one ONNX graph, from raw observations to actions within bounds."""

import dataclasses
import json
from pathlib import Path

import jax
import onnx
from onnx import TensorProto, helper

from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write
from seail_jax.core.version import VERSION
from seail_jax.networks.policy import Policy, act, on_own_columns
from seail_jax.networks.units import as_applied
from seail_jax.runs.onnx_graph import Value, nodes_and_constants

_OPSET, _IR_VERSION = 13, 7  # Old ones, which the runtimes on small computers also read.


def write_onnx(path: Path, policy: Policy) -> None:
    """The graph takes only the columns that the policy sees. Its metadata names them."""
    if policy.network.body is not None:
        raise InputError("Only the library's own policy network can be written as ONNX.")
    policy, raw = on_own_columns(jax.device_get(policy)), Value()
    spec = policy.spec
    applied = as_applied(spec, act(spec, policy.network, policy.actor, raw))
    nodes, constants = nodes_and_constants({"observation": raw}, {"action": applied})
    kind = TensorProto.INT64 if spec.discrete or spec.integer_actions else TensorProto.FLOAT
    describe = helper.make_tensor_value_info
    observation = describe("observation", TensorProto.FLOAT, ["batch", spec.observation_size])
    action = describe("action", kind, ["batch", *spec.action_shape])
    model = helper.make_model(
        helper.make_graph(nodes, "policy", [observation], [action], constants),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="seail-jax",
        producer_version=VERSION,
    )
    metadata = {"env": dataclasses.asdict(spec), "observation_names": spec.observation_names}
    helper.set_model_props(model, {name: json.dumps(value) for name, value in metadata.items()})
    onnx.checker.check_model(model, full_check=True)
    with atomic_write(path) as file:
        file.write(model.SerializeToString())
