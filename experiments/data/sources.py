"""Each public file: its original at a pinned commit, and what turns that into demonstrations."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from experiments.data import converting, recording

_CAIL = (
    "Stanford-ILIAD/Confidence-Aware-Imitation-Learning/"
    "1d8af0e4ab87a025885133a2384d5a937329b2f5/weights/Ant-v2"
)
_BERKELEY = (
    "berkeleydeeprlcourse/homework_fall2023/f401a13ce9139d633c1d242c2557ae29506a7e05/hw1/cs285"
)
_OPOLO = (
    "illidanlab/opolo-code/89a7a0e8a06e7c8320acbdfef2069d6aadcb5863/opolo-baselines/expert_logs"
)
_SFM = "arnavkj1995/SFM/acd1979113d0a9d7aad3f265d00ae4bd5cf9295a/expert"
_IMITATION = "HumanCompatibleAI/imitation/e5ef18806c449ca47153b494a02471c5e2ae3a14/tests/testdata"


class Source(NamedTuple):
    """An original.

    Attributes:
        location: `owner/repository/commit/path` on GitHub.
        convert: None keeps the file as it is.
    """

    location: str
    sha256: str
    convert: Callable[[bytes], converting.Arrays | bytes] | None = None


SOURCES = {
    "ant_cail/suboptimal1.npz": Source(
        f"{_CAIL}/2000000.pkl",
        "cb3c92a7c15220e3994c03a97d742e3b1ae28e78073bb4a4d5daa3a07ca6c9cd",
        partial(recording.ant_episodes, 0),
    ),
    "ant_cail/suboptimal2.npz": Source(
        f"{_CAIL}/3000000.pkl",
        "07bc958fdadfa5cdafc8cd2fe7dbeeb917cbf2033f255f3937a27712e87ae344",
        partial(recording.ant_episodes, 100),
    ),
    "ant_cail/suboptimal3.npz": Source(
        f"{_CAIL}/3500000.pkl",
        "d4bec49c05e6247abb01a60ebdebbf1ca39663b736d97d99a54c302973dd93d5",
        partial(recording.ant_episodes, 200),
    ),
    "ant_cail/suboptimal4.npz": Source(
        f"{_CAIL}/5000000.pkl",
        "c7a027f258230a13c72703b38ec592d8d598686d80761317986276d4238ef99a",
        partial(recording.ant_episodes, 300),
    ),
    "ant_cail/expert.npz": Source(
        f"{_CAIL}/10000000.pkl",
        "a500fab66b4b27a0ec620d41ba443d2449fc0cf475f875084a55f6ef9618da47",
        partial(recording.ant_episodes, 400),
    ),
    "berkeley/HalfCheetah-v4.npz": Source(
        f"{_BERKELEY}/expert_data/expert_data_HalfCheetah-v4.pkl",
        "d09ef9e824277073407450f33c08b056254dd1d49c99a451f2d30a54d75c228f",
        converting.berkeley_episodes,
    ),
    "berkeley/Hopper-v4.npz": Source(
        f"{_BERKELEY}/expert_data/expert_data_Hopper-v4.pkl",
        "99b9d26e791847c2ff8bbf1226cd81661c98dedbd29345e47133f056a1048ae6",
        converting.berkeley_episodes,
    ),
    "berkeley/Humanoid-v4.npz": Source(
        f"{_BERKELEY}/policies/experts/Humanoid.pkl",
        "e9067186f23ef26668ac98df5bd1917587ed2c64169c2ad3b42af48eab48b9bb",
        recording.humanoid_episodes,
    ),
    "opolo/Humanoid-v2.npz": Source(
        f"{_OPOLO}/expert_data_no_img_Humanoid_scores_6000_episodes_1.npz",
        "5d73fbeed923da3cf5eee7a020dc153e2312b1bc54be4d3280147b2a56bf76d8",
        converting.opolo_episode,
    ),
    "sfm/cheetah_run.npz": Source(
        f"{_SFM}/cheetah_run/trajectory-0.pkl",
        "428e4654055b5b9a3b44278b8f0f367e8e0c352c32f7c0a88286159844a80073",
        converting.sfm_episode,
    ),
    "sfm/walker_walk.npz": Source(
        f"{_SFM}/walker_walk/trajectory-0.pkl",
        "816e073736c92a523db132d43d524ed76799ed11f49ed0766bf1de50979a2856",
        converting.sfm_episode,
    ),
    "sfm/walker_run.npz": Source(
        f"{_SFM}/walker_run/trajectory-0.pkl",
        "ef8ec06d1f5dee3740f3fdf590ce4f435236b871492c3ba9554385ecd2d5a944",
        converting.sfm_episode,
    ),
    "sfm/quadruped_walk.npz": Source(
        f"{_SFM}/quadruped_walk/trajectory-0.pkl",
        "9902573339d9ba54fa5ee668119bc39eec6b3effb9384783958951d50f3c3806",
        converting.sfm_episode,
    ),
    "formats/imitation_pendulum.npz": Source(
        f"{_IMITATION}/expert_models/pendulum_0/rollouts/final.npz",
        "87ba63200068de7128849e9dc29e50be2daaec805bff51aad06229a747a2e5d5",
    ),
}
