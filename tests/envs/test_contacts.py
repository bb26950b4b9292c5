"""Draft contacts, and which robots `auto` sends to MJX."""

import jax
import mujoco
import pytest

from seail_jax import Config, InputError
from seail_jax.envs.backends.mjx import MjxEnv
from seail_jax.envs.protocols import HostEnv
from seail_jax.training import simulators

# Its hand overlaps its trunk. MJX has no collider for a cylinder and a box.
CRAB = """<mujoco>
  <option cone="elliptic" impratio="100"/>
  <worldbody>
    <geom name="floor" type="plane" size="0 0 1"/>
    <body pos="0 0 0.09">
      <freejoint/><geom name="trunk" type="box" size="0.1 0.1 0.1" condim="6"/>
      <body>
        <joint name="shoulder"/><geom name="arm" size="0.01"/>
        <body><joint/><geom type="cylinder" size="0.05 0.05"/></body>
      </body>
    </body>
  </worldbody>
  <contact><pair geom1="trunk" geom2="arm"/></contact>
  <actuator><motor joint="shoulder" ctrlrange="-1 1"/></actuator>
</mujoco>"""


@pytest.fixture
def found(tmp_path):
    (tmp_path / "crab.xml").write_text(CRAB)

    def found(backend="auto", **simulator):
        config = Config(env=str(tmp_path / "crab.xml"), preset="wide", seeds=32, backend=backend)
        return simulators.for_job(config.override({"simulator": simulator}), None)

    return found


def contacts(env):
    model = env.open(1)._model
    data = mujoco.MjData(model)
    mujoco.mj_forward(model, data)
    return {(*sorted(each.geom.tolist()), each.dim) for each in data.contact}


def test_training_keeps_only_the_floor_and_evaluation_every_contact(found):
    draft = found(draft_contacts=True)
    assert contacts(draft.training) == {(0, 1, 3)}
    assert contacts(draft.evaluation) == {(0, 1, 6), (1, 2, 3), (1, 3, 6)}


def test_auto_stays_native_where_mjx_cannot_run_the_model(found, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    stock = found()
    assert isinstance(stock.training, HostEnv)
    assert "collisions not implemented; try --simulator.draft-contacts" in stock.reason
    assert isinstance(found(draft_contacts=True).training, MjxEnv)
    monkeypatch.setattr("seail_jax.envs.registry._MOST_ROWS_FOR_MJX", 10)
    assert "32 constraint rows would be slow" in found(draft_contacts=True).reason


def test_flags_bound_the_work_of_the_solver(found):
    default = found("mjx", draft_contacts=True).training
    assert (default._model.opt.iterations, default._model.opt.ls_iterations) == (4, 8)
    flags = {"mjx_contacts": 3, "mjx_iterations": 2, "mjx_line_search_iterations": 5}
    chosen = found("mjx", draft_contacts=True, **flags).training
    assert (chosen._model.opt.iterations, chosen._model.opt.ls_iterations) == (2, 5)
    assert chosen.constraint_rows == 3 * 4  # A pyramid has four sides.


def test_a_built_in_task_refuses_the_flags_for_contacts():
    with pytest.raises(InputError, match="go with an MJCF file"):
        simulators.for_job(Config(env="Ant-v4").override({"simulator.mjx_contacts": 4}), None)
