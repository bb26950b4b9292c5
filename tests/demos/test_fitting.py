"""Demonstrations against an environment."""

import numpy as np
import pytest

from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.fitting import fit_to_env
from seail_jax.demos.loading import load_for_env

pytestmark = pytest.mark.filterwarnings("error")


def spec(name="Toy-v0", width=2):
    return EnvSpec(name, width, 1, (-1,), (2,), max_episode_steps=3, physics="mujoco")


def demos(actions=(0, 0), width=2, **fields):
    return Demonstrations(np.zeros((len(actions), width)), actions, **fields)


def test_actions_are_clipped_with_one_notice():
    with pytest.warns(InputWarning, match=r"2 action values \(50%\)") as notices:
        fitted = fit_to_env(demos([-5, 0, 2, 3]), spec())
    assert len(notices) == 1
    assert fitted.actions.ravel().tolist() == [-1, 0, 2, 2]
    assert fit_to_env(fitted, spec()).digest == fitted.digest


@pytest.mark.parametrize(("width", "fits"), [(111, "Ant-v2"), (105, "Ant-v5")])
def test_the_width_error_names_the_ant_that_fits(width, fits):
    with pytest.raises(InputError, match=f"{width} wide.*Ant-v4 are 27 wide.*fit {fits}"):
        fit_to_env(demos(width=width), spec("Ant-v4", 27))


def test_actions_of_another_width_are_refused():
    with pytest.raises(InputError, match=r"Actions are 2 wide.*1 wide"):
        fit_to_env(demos([[0, 0]]), spec())


@pytest.mark.parametrize("actions", [[0, 2], [0, -1], [0, 0.5], [[0, 1], [1, 0]]])
def test_discrete_actions_are_checked(actions):
    two_actions = EnvSpec("Toy-v0", 2, 2)
    assert len(fit_to_env(demos([0, 1]), two_actions)) == 2
    with pytest.raises(InputError, match="whole numbers from 0 to 1"):
        fit_to_env(demos(actions), two_actions)


@pytest.mark.parametrize(
    ("recorded", "used"),
    [("Walker2d-v2", "Walker2d-v4"), ("Hopper-v5", "Hopper-v2"), ("Toy-v0", "toys:Toy-v0")],
)
def test_ids_with_the_same_physics_pass_in_silence(recorded, used):
    assert fit_to_env(demos(env_id=recorded, physics="mujoco"), spec(used)).env_id == recorded


@pytest.mark.parametrize(
    "origin", [{"env_id": "Walker2d-v4"}, {"env_id": "HalfCheetah-v5"}, {"physics": "brax-spring"}]
)
def test_other_physics_get_a_warning(origin):
    with pytest.warns(InputWarning, match=next(iter(origin.values()))):
        fit_to_env(demos(**origin), spec("Walker2d-v5"))


def test_a_terminal_at_the_time_limit_is_a_truncation():
    fitted = fit_to_env(demos([0] * 6, rewards=[1] * 6, terminated=[0, 1, 0, 0, 1, 0]), spec())
    assert fitted.terminated.tolist() == [0, 1, 0, 0, 0, 0]
    assert fitted.truncated.tolist() == [0, 0, 0, 0, 1, 0]
    assert fitted.episode_returns.tolist() == [2, 3]
    assert fit_to_env(fitted, spec()).digest == fitted.digest


def test_unmarked_timeouts_are_put_in():
    unmarked = demos([0] * 9, rewards=[1] * 9, terminated=np.arange(9) == 4)
    with pytest.warns(InputWarning, match="cut at the limit of 3"):
        fitted = fit_to_env(unmarked, spec())
    assert fitted.episode_returns.tolist() == [3, 2, 3]
    assert fit_to_env(fitted, spec()).digest == fitted.digest


def test_several_choices_take_a_column_each(tmp_path):
    dials = EnvSpec("Dials-v0", 2, 5, action_choices=(2, 3), action_starts=(0, -1))
    np.save(tmp_path / "plain.npy", [[7, 8, 1, -1]])
    assert load_for_env(tmp_path / "plain.npy", dials).actions.tolist() == [[1, -1]]
    with pytest.raises(InputError, match="column 1 must be whole numbers from -1 to 1"):
        fit_to_env(demos([[1, 2]]), dials)
    with pytest.raises(InputError, match=r"1 wide.*takes 2, one for each choice"):
        fit_to_env(demos([1]), dials)


def test_integer_actions_are_rounded():
    whole = EnvSpec("Toy-v0", 2, 1, (0,), (2,), integer_actions=True)
    assert fit_to_env(demos([0, 2]), whole).digest == demos([0, 2]).digest
    with pytest.warns(InputWarning, match="rounded"):
        assert fit_to_env(demos([0.2, 1.7]), whole).actions.ravel().tolist() == [0, 2]


def test_unbounded_actions_are_left_alone():
    unbounded, wide = EnvSpec("Toy-v0", 2, 1, (-np.inf,), (np.inf,)), demos([-3e38, 3e38])
    assert fit_to_env(wide, unbounded).digest == wide.digest


def test_states_alone_fit(tmp_path):
    np.save(tmp_path / "plain.npy", np.ones((3, 2)))
    with pytest.warns(InputWarning, match="there are no actions"):
        assert load_for_env(tmp_path / "plain.npy", spec()).actions is None
