"""Flags whose words are not simply one value."""

import pytest

from seail_jax.cli.flags import parse
from seail_jax.cli.train import Train


@pytest.mark.parametrize(("words", "kp"), [(["25"], 25.0), (["25", "calf=40"], "25 calf=40")])
def test_a_gain_is_one_number_or_several_by_name(words, kp):
    assert parse(Train, "train", ["--robot.kp", *words, "--env", "x"]).settings.robot.kp == kp
