"""Recordings of a user's robot, in the orders, units and layouts that people save them in."""

import dataclasses
import json
import pickle

import h5py
import mujoco
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from seail_jax import Demonstrations, EnvSpec, InputError, InputWarning, env_spec
from seail_jax.config.reading import ReadOptions
from seail_jax.demos.fitting import fit_to_env
from seail_jax.demos.loading import load_demonstrations, load_for_env
from tests.robots import write_walker

pytestmark = pytest.mark.filterwarnings("error::seail_jax.InputWarning")

ROWS = 40
POSITIONS = ["x", "y", "z", "qw", "qx", "qy", "qz", "front", "hind"]
VELOCITIES = ["vx", "vy", "vz", "wx", "wy", "wz", "front", "hind"]
QUATERNION, W_LAST, JOINTS = [1, 2, 3, 4], [2, 3, 4, 1], [5, 6, 13, 14]  # In an observation.
ACTIONS = np.float32(np.linspace([0.1, -0.9], [0.5, -0.2], ROWS))
TIME = 0.05 * np.arange(ROWS)[:, None]


@pytest.fixture(scope="module")
def spec(tmp_path_factory):
    return env_spec(write_walker(tmp_path_factory.mktemp("robot")), hidden_positions=2)


def states(spin=(0.1, -0.05, 0.2), start=(1, 0, 0, 0)):
    """`qpos` and `qvel` of a walker that turns at the steady rate `spin`."""
    rows, quaternion = [], np.array(start, float)
    for step in range(ROWS):
        joints = [0.5 + 0.4 * np.sin(step), 0.6 * np.cos(step)]
        rows.append([np.sin(step), 0.3, 0.22, *quaternion, *joints, 0.4, 0.1, 0, *spin, 2, -3])
        mujoco.mju_quatIntegrate(quaternion, np.array(spin, float), 0.05)
    return np.float32(rows)


STATES = states()
SEEN = STATES[:, 2:]


def write_csv(path, rows, header=()):
    np.savetxt(path, rows, delimiter=",", header=",".join(header), comments="")
    return path


def load(path, spec, **options):
    return load_for_env(path, spec, ReadOptions(**options))


def fitted(observations, spec, **options):
    return fit_to_env(Demonstrations(observations), spec, ReadOptions(**options)).observations


def w_last(observations):
    changed = observations.copy()
    changed[:, QUATERNION] = observations[:, W_LAST]
    return changed


@pytest.mark.parametrize(
    ("position", "velocity"),
    [
        ("obs_pos_{}", "obs_vel_{}"),
        ("qpos_{}", "qvel_{}"),
        ("qpos[{}]", "qvel[{}]"),
        ("{} (m)", "{}_velocity (m/s)"),
    ],
)
def test_columns_are_matched_to_joints_and_actuators_by_name(position, velocity, spec, tmp_path):
    names = [*map(position.format, POSITIONS), *map(velocity.format, VELOCITIES)]
    names += ["action_front_servo", "action_hind"]
    rows = np.hstack([STATES, ACTIONS])[:, ::-1]
    path = write_csv(tmp_path / "a.csv", rows, names[::-1])
    pq.write_table(pa.table(dict(zip(names[::-1], rows.T, strict=True))), tmp_path / "a.parquet")
    later = fit_to_env(load_demonstrations(path), spec) if "pos" in position else load(path, spec)
    for demos in (load(path, spec), load(tmp_path / "a.parquet", spec), fit_to_env(later, spec)):
        np.testing.assert_array_equal(demos.observations, SEEN)
        np.testing.assert_array_equal(demos.actions, ACTIONS)


def test_files_may_each_have_their_own_order(spec, tmp_path):
    names = [*(f"qpos_{n}" for n in POSITIONS), *(f"qvel_{n}" for n in VELOCITIES)]
    first = write_csv(tmp_path / "a.csv", STATES, names)
    second = write_csv(tmp_path / "b.csv", SEEN[:, ::-1], names[:1:-1])
    np.testing.assert_array_equal(load([first, second], spec).observations, np.vstack([SEEN] * 2))


def test_unknown_names_fill_the_other_places_in_order(spec):
    names = [*"abcde", "hind", "front", *"fghijk", "hind_vel", "front_vel"]
    swapped = SEEN[:, [0, 1, 2, 3, 4, 6, 5, *range(7, 13), 14, 13]]
    with pytest.warns(InputWarning, match="The 11 whose names"):
        demos = fit_to_env(Demonstrations(swapped, observation_names=tuple(names)), spec)
    np.testing.assert_array_equal(demos.observations, SEEN)


def test_a_lerobot_dataset_names_its_columns_in_its_metadata(spec, tmp_path):
    (tmp_path / "meta").mkdir(), (tmp_path / "data").mkdir()
    features = {"action": {"names": {"motors": ["hind", "front"]}}}
    info = {"codebase_version": "v2.1", "features": features}
    (tmp_path / "meta/info.json").write_text(json.dumps(info))
    table = {"observation.state": SEEN.tolist(), "action": ACTIONS[:, ::-1].tolist()}
    pq.write_table(pa.table(table), tmp_path / "data/0.parquet")
    np.testing.assert_array_equal(load(tmp_path, spec).actions, ACTIONS)


@pytest.mark.parametrize("spin", [0.2, 4.0], ids=["straight", "past half a turn"])
@pytest.mark.parametrize("negated", [slice(0), slice(None), slice(3, None, 4)])
def test_the_quaternion_gets_the_simulators_sign(spin, negated, spec):
    expected = states((0, 0, spin))[:, 2:]
    recorded = expected.copy()
    recorded[negated, 1:5] *= -1
    demos = fit_to_env(Demonstrations(recorded[:-1], next_observations=recorded[1:]), spec)
    np.testing.assert_array_equal(demos.observations, expected[:-1])
    np.testing.assert_array_equal(demos.next_observations, expected[1:])


def test_shuffled_rows_of_a_turning_robot_keep_their_signs(spec):
    shuffled = np.random.default_rng(0).permutation(states((0, 0, 2.5))[:, 2:])
    np.testing.assert_array_equal(fitted(shuffled, spec), shuffled)


@pytest.mark.parametrize(
    "expected",
    [SEEN, states(start=(0, 0, 0, 1))[:, 2:], states((0, 0, 0), (0.8, 0, 0, 0.6))[:, 2:]],
    ids=["by its spin", "facing back", "by its tilt"],
)
def test_the_quaternions_order_is_found(expected, spec):
    with pytest.warns(InputWarning, match="w last"):
        reordered = fitted(w_last(expected), spec)
    np.testing.assert_array_equal(reordered, fitted(expected, spec))
    np.testing.assert_array_equal(np.abs(reordered), np.abs(expected))


def test_an_ambiguous_order_asks_for_the_flag(spec):
    still = states((0, 0, 0))[:, 2:]
    with pytest.raises(InputError, match=r"--read\.quaternion xyzw"):
        fitted(w_last(still), spec)
    np.testing.assert_array_equal(fitted(w_last(still), spec, quaternion="xyzw"), still)
    np.testing.assert_array_equal(fitted(w_last(still), spec, quaternion="wxyz"), w_last(still))


def test_degrees_are_refused_until_the_flag_or_the_header_states_them(spec, tmp_path):
    rows = np.hstack([SEEN, np.rad2deg(ACTIONS)])
    rows[:, JOINTS] = np.rad2deg(rows[:, JOINTS])
    bare = write_csv(tmp_path / "a.csv", rows)
    with pytest.raises(InputError, match=r"'front' reaches 5\d.*--read\.degrees"):
        load(bare, spec)
    names = [f"obs_{i}" + " (deg)" * (i in JOINTS) for i in range(15)]
    named = write_csv(tmp_path / "b.csv", rows, [*names, "action_0 (°)", "action_1 (°)"])
    for demos in (load(bare, spec, degrees=True), load(named, spec)):
        np.testing.assert_allclose(demos.observations, SEEN, rtol=1e-6)
        np.testing.assert_allclose(demos.actions, ACTIONS, rtol=1e-6)
    with pytest.raises(InputError, match="need a robot"):
        load_demonstrations(named, degrees=True)


@pytest.mark.parametrize("time", [TIME[:, :0], TIME], ids=["", "time first"])
@pytest.mark.parametrize("actions", [ACTIONS[:, :0], ACTIONS], ids=["", "actions"])
def test_whole_states_without_names(time, actions, spec, tmp_path):
    # The two hidden positions are as wide as the two actions, and the quaternion tells them apart.
    with pytest.warns(InputWarning, match="columns are read as the state"):
        demos = load(write_csv(tmp_path / "a.csv", np.hstack([time, STATES, actions])), spec)
    np.testing.assert_array_equal(demos.observations, SEEN)
    np.testing.assert_array_equal(demos.actions, ACTIONS if actions.size else None)


def test_a_mujoco_log(spec, tmp_path):
    np.savez(tmp_path / "a.npz", qvel=STATES[:, 9:], qpos=STATES[:, :9], time=TIME, fps=20)
    np.testing.assert_array_equal(load(tmp_path / "a.npz", spec).observations, SEEN)


@pytest.mark.parametrize("parts", [(), ("eef", "object")])
def test_robomimics_simulator_states(parts, spec, tmp_path):
    with h5py.File(tmp_path / "a.hdf5", "w") as file:
        file["data/demo_0/states"], file["data/demo_0/actions"] = np.hstack([TIME, STATES]), ACTIONS
        for part in parts:
            file[f"data/demo_0/obs/{part}"] = ACTIONS
    np.testing.assert_array_equal(load(tmp_path / "a.hdf5", spec).observations, SEEN)


CLIPS = {
    "positions": lambda path: write_csv(path, SEEN[:, :7], [f"obs_{i}" for i in range(7)]),
    "bare qpos": lambda path: write_csv(path, STATES[:, :9]),
    "timed qpos": lambda path: write_csv(path, np.hstack([TIME, STATES[:, :9]])),
    "named": lambda path: write_csv(path, np.hstack([TIME, STATES[:, :9]]), ["time", *POSITIONS]),
    "other width": lambda path: write_csv(path, np.hstack([STATES, STATES])),
    "json": lambda path: path.write_text('{\n"LoopMode": "Wrap",\n"Frames": [[0, 1]]}'),
    "qpos": lambda path: np.savez(path, qpos=STATES[:, :9], fps=20),
    "isaac": lambda path: np.savez(path, dof_positions=ACTIONS, dof_velocities=ACTIONS, fps=20),
    "pickle": lambda path: path.write_bytes(pickle.dumps({"dof_pos": ACTIONS, "fps": 20})),
}


@pytest.mark.parametrize("allow_pickle", [False, True])
@pytest.mark.parametrize("kind", CLIPS)
def test_a_motion_clip_is_sent_to_motion(kind, allow_pickle, spec, tmp_path):
    CLIPS[kind](tmp_path / "clip.npz")
    with pytest.raises(InputError, match="--motion") as caught:
        load(tmp_path / "clip.npz", spec, allow_pickle=allow_pickle)
    for bad_advice in ("hidden-positions", "action-columns", "observation-size"):
        assert bad_advice not in str(caught.value)


def test_the_layout_survives_a_policy_file(spec):
    assert EnvSpec(**json.loads(json.dumps(dataclasses.asdict(spec)))) == spec
