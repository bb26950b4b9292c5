"""Run folders that hold a job's inputs, and no training."""

from seail_jax.runs import findings, robots
from seail_jax.runs.recorder import Recorder
from seail_jax.runs.writer import claim
from seail_jax.training.train import imitation_job


def start(config, demos=None, env=None):
    """Begins or resumes the run in `config.out`, as far as can be done without compiling."""
    job = imitation_job(config, demos, resume=True, env=env)
    layout, drawn = job.setup.layout, job.drawn
    with claim(layout, job.config, job.manifest(), resume=True):
        findings.write(layout.view_file, drawn.view)
        if drawn.reference:
            findings.write(layout.reference_file, drawn.reference)
        quiet = job.config.override({"job.tensorboard": False})
        Recorder(layout, quiet, [[] for _ in job.members]).keep_pairs(drawn.pairs, drawn.ranked)
        if job.setup.simulators.robot:
            robots.keep(layout, job.setup.simulators.robot)
    return job
