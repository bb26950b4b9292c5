"""`seail parity`."""

import dataclasses
import json

import numpy as np

from seail_jax.cli.flags import parse
from seail_jax.errors import InputError


@dataclasses.dataclass(frozen=True)
class Parity:
    """Compare MJX with native MuJoCo: one-step errors, and the bundled expert's return on each."""

    env: str
    """One of the built-in tasks."""
    states: int = 1000
    """How many of the expert's states to take one step from."""
    episodes: int = 20
    """Episodes on each back end; 0 leaves the returns out."""
    stock_solver: bool = False
    """Use the model's own solver iterations on MJX."""
    json: bool = False
    """Print JSON."""


def main(arguments: list[str]) -> None:
    flags = parse(Parity, "parity", arguments)
    if flags.states < 1 or flags.episodes < 0:
        raise InputError("--states must be at least 1, and --episodes at least 0.")
    from seail_jax import bundled
    from seail_jax.envs.mjx import MjxEnv
    from seail_jax.training import parity
    from seail_jax.training.job import describe_devices

    policy = bundled.policy(flags.env)
    env = MjxEnv(flags.env, flags.stock_solver)
    say = (lambda line: None) if flags.json else (lambda line: print(line, flush=True))
    say(f"{flags.env}: MJX on {describe_devices()} against native MuJoCo")
    errors = parity.one_step_errors(env, policy, flags.states)
    report: dict[str, object] = {"env": flags.env, "states": len(errors.reward)}
    say(f"One-step error over {len(errors.reward)} of the expert's states:")
    for name, values in errors._asdict().items():
        summary = {
            "median": np.median(values),
            "p99": np.quantile(values, 0.99),
            "max": max(values),
        }
        report[f"{name}_error"] = {key: float(value) for key, value in summary.items()}
        say(f"  {name:<12}" + "".join(f"  {key} {value:.1e}" for key, value in summary.items()))
    if flags.episodes:
        on_native, on_mjx = parity.mean_returns(env, policy, flags.episodes)
        report |= {"episodes": flags.episodes, "native_return": on_native, "mjx_return": on_mjx}
        say(
            f"The expert's mean return over {flags.episodes} episodes: native {on_native:,.1f}, "
            f"MJX {on_mjx:,.1f} ({on_mjx / on_native - 1:+.1%})"
        )
    if flags.json:
        print(json.dumps(report, indent=2))
