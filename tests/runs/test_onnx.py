"""ONNX Runtime acts as `load_policy` does."""

import jax
import numpy as np
import onnxruntime
import pytest

import seail_jax
from seail_jax import EnvSpec, Policy
from seail_jax.cli.main import main
from seail_jax.networks.policy import Actor
from seail_jax.networks.policy_network import PolicyNetwork
from seail_jax.networks.units import ActionScale, Normalizer
from seail_jax.runs.policy_files import write_policy
from tests.helpers import ROOT

BOUNDED = EnvSpec("Bounded", 5, 3, (-1, 0, -np.inf), (1, 0.2, np.inf))
SPECS = {
    "bounded": BOUNDED,
    "whole": EnvSpec("Whole", 5, 2, (-3, 0), (3, 9), integer_actions=True),
    "discrete": EnvSpec("Discrete", 5, 4, action_starts=(-1,)),
    "several": EnvSpec("Several", 5, 5, action_choices=(2, 3), action_starts=(0, 7)),
}
PLAIN_RUNS = [
    run for run in sorted(ROOT.glob("tests/stored/*/*/")) if not (run / "controller.npz").exists()
]


def assert_same_actions(source, folder):
    main(["export", str(source), "--seed", "0", "--out", str(folder / "policy.onnx")])
    session = onnxruntime.InferenceSession(folder / "policy.onnx")
    policy, (only_input,) = seail_jax.load_policy(source), session.get_inputs()
    for batch in (1, 200):
        rng = np.random.default_rng(batch)
        observations = 3 * rng.standard_normal((batch, policy.spec.observation_size), np.float32)
        found, expected = (
            session.run(None, {only_input.name: observations})[0],
            policy(observations),
        )
        assert (found.shape, found.dtype.kind) == (expected.shape, expected.dtype.kind)
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5)
    assert len(np.unique(found)) > 1


@pytest.mark.parametrize("squashed", [False, True])
@pytest.mark.parametrize("kind", SPECS)
def test_every_kind_of_action_matches(kind, squashed, tmp_path):
    spec, rng = SPECS[kind], np.random.default_rng(0)
    network = PolicyNetwork((8, 7), spec.action_size, spec.discrete, squashed, spec.action_choices)
    shapes = jax.eval_shape(network.init, jax.random.key(0), np.zeros(5))
    params = jax.tree.map(lambda x: rng.standard_normal(x.shape, np.float32) / 2, shapes)
    params = jax.tree.map(lambda x: x - x.mean(axis=0), params)  # Or one choice might always win.
    mean, scale, *projection = rng.uniform(0.5, 1, (7, 5)).astype(np.float32)
    projection = np.array(projection) - 0.75 if squashed else None
    actor = Actor(params, Normalizer(mean, scale, np.float32(2), projection))
    if spec is BOUNDED and squashed:
        actor = actor._replace(action_scale=ActionScale(*np.float32([[0, 0.1, 1], [2, 0.3, 3]])))
    write_policy(tmp_path / "policy.npz", Policy(spec, 0, network, actor))
    assert_same_actions(tmp_path / "policy.npz", tmp_path)


@pytest.mark.parametrize("source", ["bundled:Ant-v2", *PLAIN_RUNS])
def test_bundled_and_released_policies_match(source, tmp_path):
    assert_same_actions(source, tmp_path)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "taken.onnx"], "--overwrite"),
        (["--out", "policy.npz"], "an .onnx file"),
        (["--best", "--seed", "1"], "leave out --seed"),
    ],
)
def test_a_refusal_writes_nothing(flags, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken.onnx").write_text("mine")
    with pytest.raises(SystemExit, match="2"):
        main(["export", "bundled:Hopper-v4", *flags])
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
