"""What a report reads of a run that follows motion clips, besides its measures."""

from collections.abc import Sequence
from typing import NamedTuple

from seail_jax.config.sweep import Member
from seail_jax.core.ranking import preferred
from seail_jax.reporting.contacts import Contacts
from seail_jax.runs.folder import Row, Run


class Gait(NamedTuple):
    """One sweep point of such a run.

    Attributes:
        clip: The figures that the clips have themselves.
        fell: For each seed, which episodes of its last evaluation had a fall.
        contacts: Those of the seed that `export` takes, once the run has finished.
    """

    clip: dict[str, float]
    steered: bool
    fell: list[Sequence[float]]
    contacts: Contacts | None


def read_gait(
    run: Run, members: list[Member], histories: list[list[Row]], steps: int, finished: bool
) -> Gait | None:
    """From the evaluation after `steps`. None for a run without clips."""
    if not run.clips:
        return None
    if not finished:
        fell = [_falls_during_training(run, history, steps) for history in histories]
        return Gait(run.clip_figures, run.config.robot.steer, fell, None)
    # Only these runs need MuJoCo, which is slow to import.
    from seail_jax.reporting.footfalls import read_contacts

    verdicts = list(run.verdicts(members[0].point).values())
    contacts = read_contacts(run, members[preferred(verdicts) or 0])
    return Gait(run.clip_figures, run.config.robot.steer, [v.fell for v in verdicts], contacts)


def _falls_during_training(run: Run, history: list[Row], steps: int) -> Sequence[float]:
    """The metrics have only the share of falls, so these are in no order."""
    share = next((row.get("measure/fell") for row in history if row["steps"] == steps), None)
    if share is None:
        return []
    episodes = run.config.job.eval_episodes
    return [float(episode < round(share * episodes)) for episode in range(episodes)]
