"""Run folders that hold a job's inputs, and no training."""

import contextlib

from seail_jax.training.recorder import Recorder
from seail_jax.training.train import imitation_job


def start(config, demos=None, env=None):
    """Begins or resumes the run in `config.out`, as far as can be done without compiling."""
    job = imitation_job(config, demos, resume=True, env=env)
    with contextlib.ExitStack() as resources:
        Recorder(job, job.setup.layout, resources)
    return job
