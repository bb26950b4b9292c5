"""What is public is said to be, and is in the reference."""

import importlib
import re

import pytest

import seail_jax
from tests.helpers import ROOT

PUBLIC = ["seail_jax", "seail_jax.losses", "seail_jax.networks"]


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_has_a_docstring_and_an_entry(name):
    module, page = importlib.import_module(name), (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for public in module.__all__:
        assert getattr(module, public).__doc__
        assert re.search(rf"`(\w+\.)?{public}\b", page), public


def test_each_package_says_whether_it_is_public():
    for file in (ROOT / "seail_jax").glob("*/__init__.py"):
        word = "Public" if file.parent.name in seail_jax.__all__ else "Internal"
        assert file.read_text(encoding="utf-8").startswith(f'"""{word}. '), file


def test_scripts_do_not_import_the_command_and_examples_only_what_is_public():
    for file in [*ROOT.glob("benchmarks/*.py"), *ROOT.glob("experiments/*.py")]:
        assert "seail_jax.cli" not in file.read_text(encoding="utf-8"), file
    for file in ROOT.glob("examples/*.*"):
        used = re.findall(r"seail_jax(?:\.| import )(\w+)", file.read_text(encoding="utf-8"))
        assert set(used) <= set(seail_jax.__all__), file
