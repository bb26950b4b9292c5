"""The shipped program compiles for a TPU. That needs the `libtpu` package, and no TPU."""

import importlib.util

import jax
import pytest
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from seail_jax.envs.backends.mjx import MjxEnv
from tests.helpers import finish, start_python
from tests.training.fused import fused_step

pytestmark = pytest.mark.slow

# libtpu must be told what it would otherwise ask a cloud host about itself.
OFF_THE_CLOUD = {
    "TPU_SKIP_MDS_QUERY": "1",
    "TPU_ACCELERATOR_TYPE": "v5litepod-4",
    "TPU_WORKER_HOSTNAMES": "localhost",
    "TPU_WORKER_ID": "0",
    "TPU_LOG_DIR": "disabled",
    "JAX_PLATFORMS": "cpu",
}


def compile_for_two_chips():
    from jax.experimental.topologies import get_topology_desc

    mesh = Mesh(get_topology_desc("v5e:2x2", "tpu").devices[:2], ("members",))
    sharding = NamedSharding(mesh, PartitionSpec("members"))
    iterations, start = fused_step(MjxEnv("HalfCheetah-v4"))
    carry = jax.tree.map(lambda x: x.update(sharding=sharding), jax.eval_shape(start))
    compiled = jax.jit(iterations.program_on(mesh, count=2)).lower(carry).compile()
    (device, *_) = jax.tree.leaves(compiled.output_shardings)[0].device_set
    print(device.platform, "all-reduce" in compiled.as_text())


@pytest.mark.skipif(not importlib.util.find_spec("libtpu"), reason="needs libtpu")
def test_the_fused_step_compiles_for_a_tpu_and_its_chips_never_wait_for_each_other():
    script = "from tests.slow.test_tpu_compiler import *; compile_for_two_chips()"
    assert finish(start_python("-c", script, **OFF_THE_CLOUD))[0].split() == ["tpu", "False"]
