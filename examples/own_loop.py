"""Algorithm 1 in a loop of your own: 8 seeds in one program. Run `python own_loop.py`."""

import sys

import jax
import jax.numpy as jnp

import seail_jax

ITERATIONS = int(sys.argv[1]) if len(sys.argv) > 1 else 100
SEEDS, ENVS, STEPS, GOAL = 8, 16, 30, jnp.array([1.0, -1.0])


def play(act, key):
    """One episode in each environment: a point that starts anywhere, and that actions push."""

    def step(position, key):
        action = act(key, position)
        following = position + 0.2 * action.clip(-1, 1)
        return following, (position, action, following)

    start_key, key = jax.random.split(key)
    start = jax.random.uniform(start_key, (ENVS, 2), minval=-1)
    _, steps = jax.lax.scan(step, start, jax.random.split(key, STEPS))
    never = jnp.zeros((STEPS, ENVS), bool)
    return seail_jax.Transitions(*steps, terminated=never, truncated=never.at[-1].set(True))


def final_distance(policy):
    ends = play(lambda key, x: policy(x), jax.random.key(1)).next_observation[-1]
    return jnp.linalg.norm(ends - GOAL, axis=-1).mean()


shown = play(lambda key, x: (2 * (GOAL - x)).clip(-1, 1), jax.random.key(0))
demos = seail_jax.Demonstrations(*(x[:, :4].reshape(-1, 2) for x in shown[:2]))
settings = {f"{part}.hidden_sizes": (32,) for part in ("policy", "value", "discriminator")}
settings["repr"] = {"state_hidden_sizes": (32,), "state_embedding_size": 8, "action_channels": (8,)}
settings["discriminator"] = {"steps": 10, "gradient_penalty": 0.1}
settings |= {"value.discount": 0.9, "policy.averaging": 0.8}
# Without the cloning start, all that is learnt comes from the adversarial updates.
config = seail_jax.Config().override(settings | {"cloning.warm_start": False})
algo = seail_jax.algorithm(config, seail_jax.EnvSpec("Point", 2, 2, (-1, -1), (1, 1), STEPS))


def train(key):
    def iteration(state, key):
        return algo.update(state, play(lambda key, x: algo.act(state, key, x), key))

    init_key, key = jax.random.split(key)
    first = algo.init(init_key, demos)
    last, _metrics = jax.lax.scan(iteration, first, jax.random.split(key, ITERATIONS))
    return final_distance(algo.policy(first)), final_distance(algo.policy(last))


before, after = jax.jit(jax.vmap(train))(jax.random.split(jax.random.key(0), SEEDS))
for seed in range(SEEDS):
    print(f"seed {seed}: ends {before[seed]:.2f} from the goal at first, and now {after[seed]:.2f}")
