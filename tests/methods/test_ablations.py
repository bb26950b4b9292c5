"""The Repr step in each of its forms, against a plain NumPy computation."""

import itertools

import jax
import numpy as np
import pytest

from seail_jax import losses
from seail_jax.core.batches import Pairs
from seail_jax.methods import representation
from tests.methods.reference import KEY, made_up, mlp, relu, run, scrambled

MEANS = Pairs(np.full(10, 7.0), np.full(5, 9.0))


def predict(params, z):
    hidden, norm, output = (params["params"][name] for name in ("hidden", "batch_norm", "output"))
    x = z @ hidden["kernel"] + hidden["bias"]
    x = (x - x.mean(axis=0)) / np.sqrt(x.var(axis=0) + 1e-5) * norm["scale"] + norm["bias"]
    return relu(x) @ output["kernel"] + output["bias"]


def cosine(u, v):
    return np.mean(np.sum(u * v, axis=1) / np.linalg.norm(u, axis=1) / np.linalg.norm(v, axis=1))


def consistency(form, predictor, z, slow):
    if form == "byol":
        return sum(2 - 2 * cosine(predict(predictor, z[i]), slow[1 - i]) for i in (0, 1))
    if form == "simsiam":
        return -sum(cosine(predict(predictor, z[i]), z[1 - i]) for i in (0, 1)) / 2
    plain = {"mse": losses.state_consistency, "barlow": losses.barlow_twins}
    return plain.get(form, losses.vicreg)(*z)


@pytest.mark.parametrize(
    ("forward", "view", "state", "action"),
    [
        ("simclr", "noise", "mse", "barlow"),
        ("simclr", "corrupted", "byol", "vicreg"),
        ("mse", "plain", "simsiam", "byol"),
        ("byol", "noise", "barlow", "simsiam"),
        ("barlow", "noise", "vicreg", "mse"),
    ],
)
def test_each_form_of_each_term(forward, view, state, action):
    forms = {"forward": forward, "state": state, "action": action}
    settings = {f"repr__{term}_loss": form for term, form in forms.items()}
    problem, (batch, _, _) = made_up(repr__forward_input=view, repr__action_weight=3, **settings)
    learnt = scrambled(representation.init, problem, KEY)
    views = run(representation.draw_views, problem, MEANS, KEY, batch)
    assert views.noise.shape == (16, 6 if view == "noise" else 0)

    def encode(encoders):
        u = mlp(encoders["action"], views.actions, activation=lambda x: np.maximum(x, 0.01 * x))
        return mlp(encoders["state"], views.states), u

    (z, u), (slow_z, slow_u) = encode(learnt.encoders), encode(learnt.targets or learnt.encoders)
    start = z[2] if view == "corrupted" else z[0]
    predicted = mlp(learnt.forward_model, start, u[0], views.noise, activation=relu)
    expected = {
        "state_loss": consistency(state, learnt.predictors.get("state"), z[::2], slow_z[::2]),
        "action_loss": consistency(action, learnt.predictors.get("action"), u, slow_u),
    }
    if forward == "simclr":
        expected["forward_loss"] = losses.forward_info_nce(predicted, z[0], z[1])
    elif forward == "byol":
        similarity = cosine(predict(learnt.predictors["forward"], predicted), slow_z[1])
        expected["forward_loss"] = 2 - 2 * similarity
    else:
        expected["forward_loss"] = consistency(forward, None, (predicted, z[1]), None)
    total, terms = run(representation.loss, problem, learnt.targets, learnt[:3], views)
    assert terms == pytest.approx(jax.tree.map(float, expected), rel=1e-3, abs=1e-4)
    weighted = terms["forward_loss"] + 100 * terms["state_loss"] + 3 * terms["action_loss"]
    assert total == pytest.approx(weighted, rel=1e-5)


@pytest.mark.parametrize("weights", list(itertools.product((0, 1), repeat=3)))
def test_a_weight_of_zero_turns_a_term_off(weights):
    terms = dict(zip(("forward", "state", "action"), weights, strict=True))
    problem, (batch, _, _) = made_up(**{f"repr__{t}_weight": w for t, w in terms.items()})
    _, metrics = jax.eval_shape(
        lambda: representation.update(problem, representation.init(problem, KEY), KEY, batch)
    )
    assert metrics.keys() == {f"{term}_loss" for term, weight in terms.items() if weight}


def test_byols_target_trails_the_encoder_and_its_predictor_learns():
    settings = {"repr__state_loss": "byol", "repr__target_decay": 0.75, "repr__steps": 1}
    problem, (batch, _, _) = made_up(**settings)
    before = run(representation.init, problem, KEY)
    after, _ = run(representation.update, problem, before, KEY, batch)
    expected = jax.tree.map(lambda a, b: 0.75 * a + 0.25 * b, before.encoders, after.encoders)
    jax.tree.map(lambda *x: np.testing.assert_allclose(*x, atol=1e-6), after.targets, expected)
    for part in ("encoders", "predictors"):
        old, new = (
            getattr(s, part)["state"]["params"]["output"]["kernel"] for s in (before, after)
        )
        assert np.abs(new - old).max() > 5e-4


def test_a_ranged_rate_varies_up_to_its_setting_and_the_mean_is_the_iterations():
    rates = {"repr__state_corruption": 0.5, "repr__action_corruption": 0.4}
    problem, (batch, _, _) = made_up(
        repr__corruption="mean", repr__ranged_state_corruption=True, **rates
    )
    draw = jax.vmap(lambda key: representation.draw_views(problem, MEANS, key, batch))
    views = run(draw, jax.random.split(KEY, 100))
    assert set((views.states[:, 2, 0] == 7).sum(axis=1)) == {0, 1, 2, 3, 4}
    assert set((views.actions[:, 1, 0] == 9).sum(axis=1)) == {2}
