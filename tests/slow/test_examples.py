"""The examples in the README and the docs, as a new user types them into a fresh clone.

The clone holds the last commit, and has no public data beside it.
"""

import os
import subprocess

import pytest
from markdown_it import MarkdownIt

from tests.helpers import ROOT

pytestmark = pytest.mark.slow

INTERPRETERS = {"sh": ["bash", "-e", "-c"], "python": ["python", "-c"]}  # `pycon` is a doctest.


def examples(page):
    tokens = MarkdownIt().parse((ROOT / page).read_text(encoding="utf-8"))
    blocks = (token for token in tokens if token.type == "fence" and token.info in INTERPRETERS)
    return [block for block in blocks if not block.content.startswith("sudo ")]


PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))]


@pytest.fixture(scope="module")
def run_in_a_clone(tmp_path_factory):
    home = tmp_path_factory.mktemp("user")
    clone = home / "seail-jax"
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    subprocess.run(["make", ".venv/.dev"], cwd=clone, check=True)
    activated = {
        "PATH": f"{clone / '.venv' / 'bin'}{os.pathsep}{os.environ['PATH']}",
        "XDG_CACHE_HOME": str(home / "cache"),
        "PYTEST_ADDOPTS": "",  # Those are for this run, and not for the clone's `make test`.
    }
    return lambda command: subprocess.call(command, cwd=clone, env=os.environ | activated)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)])
def test_a_pages_examples_run_in_order(page, run_in_a_clone):
    for block in examples(page):
        assert run_in_a_clone([*INTERPRETERS[block.info], block.content]) == 0, block.content
