"""`seail parity`."""

import dataclasses
import json

import numpy as np

from seail_jax.cli.flags import parse
from seail_jax.config.bounds import MOST_EPISODES, require_at_most
from seail_jax.config.groups import SimulatorConfig
from seail_jax.core.errors import InputError
from seail_jax.core.paths import is_robot


@dataclasses.dataclass(frozen=True)
class Parity:
    """Compare MJX with native MuJoCo: one-step errors, and the bundled expert's return on each."""

    env: str
    """One of the built-in tasks."""
    states: int = 1000
    """How many of the expert's states to take one step from."""
    episodes: int = 20
    """Episodes to play on each back end; 0 skips the comparison of returns."""
    stock_solver: bool = False
    """Use the model's own solver iterations on MJX."""
    json: bool = False
    """Print JSON."""


def main(arguments: list[str]) -> None:
    flags = parse(Parity, "parity", arguments)
    if flags.states < 1 or flags.episodes < 0 or flags.episodes == 1:
        raise InputError("--states must be at least 1, and --episodes 0 or at least 2.")
    require_at_most("--episodes", flags.episodes, MOST_EPISODES)
    if is_robot(flags.env):
        raise InputError(
            "`seail parity` plays the bundled expert of a built-in task. To compare the back ends "
            "on your own robot, run `seail eval RUN` with and without --backend mjx."
        )
    from seail_jax.diagnostics import parity
    from seail_jax.envs.backends.mjx import MjxEnv
    from seail_jax.runs import bundled
    from seail_jax.training.hardware import describe_devices

    policy = bundled.policy(flags.env)
    env = MjxEnv(flags.env, SimulatorConfig(mjx_stock_solver=flags.stock_solver))
    say = (lambda line: None) if flags.json else (lambda line: print(line, flush=True))
    say(f"{flags.env}: MJX on {describe_devices()} against native MuJoCo")
    errors = parity.one_step_errors(env, policy, flags.states)
    report: dict[str, object] = {"env": flags.env, "states": len(errors.reward)}
    say(f"One-step error over {len(errors.reward)} of the expert's states:")
    for name, values in errors._asdict().items():
        summary = {
            "median": np.median(values),
            "p95": np.quantile(values, 0.95),
            "p99": np.quantile(values, 0.99),
            "max": max(values),
        }
        report[f"{name}_error"] = {key: float(value) for key, value in summary.items()}
        say(f"  {name:<12}" + "".join(f"  {key} {value:.1e}" for key, value in summary.items()))
    if flags.episodes:
        on_native, on_mjx = parity.returns(env, policy, flags.episodes)
        report["episodes"] = flags.episodes
        say(f"The expert's mean return over {flags.episodes} episodes, with its standard error:")
        for name, values in (("native", on_native), ("mjx", on_mjx)):
            error = values.std(ddof=1) / np.sqrt(len(values))
            report |= {f"{name}_return": values.mean(), f"{name}_standard_error": error}
            say(f"  {name:<12}  {values.mean():,.1f} +/- {error:,.1f}")
        say(f"  difference    {on_mjx.mean() / on_native.mean() - 1:+z.1%}")
    if flags.json:
        print(json.dumps(report, indent=2))
