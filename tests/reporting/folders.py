"""Run folders written directly, with no training."""

import json

from seail_jax.config.files import manifest_of
from seail_jax.config.runs import Config, ExpertConfig
from seail_jax.config.sweep import members
from seail_jax.core.files import write_json
from seail_jax.runs.folder import Layout


def write_run(
    path, curves, *, finished=True, diverged=(), demonstrator=200.0, expert=False, **settings
):
    """A run with one curve for each member, evaluated every 1,000 steps and every 10 seconds."""
    points = len(members(Config(seeds=1, sweep=settings.get("sweep", {}))))
    settings = {"env": "Hopper-v4", "backend": "mujoco", "seeds": len(curves) // points} | settings
    config = (ExpertConfig if expert else Config)(**settings)
    layout = Layout(path)
    facts = {
        "backend": config.backend,
        "demonstrations": {} if expert else {"mean_return": demonstrator},
        "hardware": {"device": "1 x cpu", "cpu_cores": 2},
    }
    write_json(layout.manifest_file, manifest_of(config) | facts)
    entries = []
    for member, curve in zip(members(config), curves, strict=True):
        broke = member.seed in diverged
        layout.metrics_file(member).parent.mkdir()
        layout.metrics_file(member).write_text("".join(_lines(curve, broke)))
        entries.append({"name": member.name, "diverged": broke, "returns": curve[-1:] * 2})
    if finished:
        last = len(curves[0]) - 1
        results = {"steps": 1000 * last, "seconds": 10.0 * last + 3, "members": entries}
        write_json(layout.results_file, results)
    return path


def _lines(curve, diverged):
    for index, value in enumerate(curve):
        row = {"steps": 1000 * index, "seconds": 10.0 * index + 2}
        if index:
            between = {"steps": row["steps"] - 500, "seconds": row["seconds"] - 5, "kl": None}
            yield json.dumps(between | {"diverged": diverged}) + "\n"
        yield json.dumps(row | {"return": value}) + "\n"
