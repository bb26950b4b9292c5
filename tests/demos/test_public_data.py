"""Files that other projects published. Skipped where the folder of public data lacks them."""

import hashlib
from pathlib import Path

import numpy as np
import pytest

from seail_jax.core.errors import InputWarning
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.fitting import fit_to_env
from seail_jax.demos.loading import load_demonstrations, load_for_env
from tests.helpers import public_file


@pytest.mark.parametrize(("library", "episodes"), [("imitation", 56), ("stable_baselines", 100)])
def test_pendulum_episodes_all_end_at_the_time_limit(library, episodes):
    pendulum = EnvSpec("Pendulum-v1", 3, 1, (-2,), (2,), max_episode_steps=200)
    demos = load_for_env(public_file(f"formats/{library}_pendulum.npz"), pendulum)
    assert demos.episode_lengths.tolist() == [200] * episodes
    assert len(demos) == 200 * episodes
    assert not demos.terminated.any()


def test_returns_match_those_that_stable_baselines_recorded():
    path = public_file("formats/stable_baselines_pendulum.npz")
    with np.load(path) as file:
        recorded = file["episode_returns"]
    np.testing.assert_allclose(load_demonstrations(path).episode_returns, recorded, rtol=1e-5)


def test_unclipped_hopper_actions():
    path = public_file("berkeley/Hopper-v4.npz")
    hopper = EnvSpec("Hopper-v4", 11, 3, (-1,) * 3, (1,) * 3)
    with pytest.warns(InputWarning, match="44%"):
        demos = load_for_env(path, hopper)
    assert np.abs(demos.actions).max() == 1
    assert demos.episode_returns.mean() == pytest.approx(3718, abs=1)


# How the digests of release 0.1.0 begin, as loaded and as fitted. Stored runs depend on them.
DIGESTS = {
    "ant_cail/expert.npz": ("021db568dffb7468", "021db568dffb7468"),
    "ant_cail/suboptimal1.npz": ("954d8ce1079a9508", "954d8ce1079a9508"),
    "ant_cail/suboptimal2.npz": ("cfc7555d45bc2f90", "cfc7555d45bc2f90"),
    "ant_cail/suboptimal3.npz": ("5f7b9e6d8146068c", "5f7b9e6d8146068c"),
    "ant_cail/suboptimal4.npz": ("9305545696325af3", "9305545696325af3"),
    "berkeley/HalfCheetah-v4.npz": ("9868c8ae2f010bc6", "fd94c21e33b563f3"),
    "berkeley/Hopper-v4.npz": ("2e6187ffd14f64ef", "8ccb0c2e9fecd813"),
    "berkeley/Humanoid-v4.npz": ("2500bf566ed951c5", "2500bf566ed951c5"),
    "cases/standardised.npz": ("5285affaa87ea59b", "5285affaa87ea59b"),
    "formats/imitation_pendulum.npz": ("a51155ca20a505d8", "c22edcbe2eff8c02"),
    "formats/stable_baselines_pendulum.npz": ("9fd3dd48e26c2fa0", "891b2802e2ed4859"),
    "opolo/Humanoid-v2.npz": ("20ded108e0d00ace", "20ded108e0d00ace"),
    "sfm/cheetah_run.npz": ("f05e927e8dc3dae8", "f05e927e8dc3dae8"),
    "sfm/quadruped_walk.npz": ("a9bf9b9855fdd11b", "a9bf9b9855fdd11b"),
    "sfm/walker_run.npz": ("04df9e70b6cc34f0", "04df9e70b6cc34f0"),
    "sfm/walker_walk.npz": ("9500e36f85cb370e", "9500e36f85cb370e"),
}
# These are played from policies, and rounding gives each machine other episodes. The digests above
# are of the files whose SHA-256 begins so.
PLAYED = {
    "ant_cail/expert.npz": "0dbe1215b484",
    "ant_cail/suboptimal1.npz": "8bf702155095",
    "ant_cail/suboptimal2.npz": "f88156b02509",
    "ant_cail/suboptimal3.npz": "3d200098e066",
    "ant_cail/suboptimal4.npz": "a354faeb52fb",
    "berkeley/Humanoid-v4.npz": "752a141af3c8",
}


@pytest.mark.filterwarnings("ignore:.*were clipped")
@pytest.mark.parametrize("name", DIGESTS)
def test_digests_stay_the_same(name):
    path = Path(public_file(name))
    if not hashlib.sha256(path.read_bytes()).hexdigest().startswith(PLAYED.get(name, "")):
        pytest.skip(f"{name} holds other episodes of the same policy")
    demos = load_demonstrations(path)
    width, limit = demos.actions.shape[1], 200 if "pendulum" in name else 1000
    spec = EnvSpec("Any", demos.observations.shape[1], width, (-1,) * width, (1,) * width, limit)
    assert (demos.digest[:16], fit_to_env(demos, spec).digest[:16]) == DIGESTS[name]
