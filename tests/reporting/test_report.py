import base64
import contextlib
import csv
import io
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt
from PIL import Image
from rich.text import Text

from seail_jax.cli import report
from seail_jax.core.errors import InputError
from seail_jax.reporting.folder import FILES
from seail_jax.reporting.formats import to_csv
from seail_jax.reporting.reading import read_series
from seail_jax.reporting.tables import readable_tables
from tests.reporting.folders import write_run

ODD_NAME = "_a_ $\\x$ <b>[red]|:smile: &lt; `*実*`"
ODD_ENV = "=1+$1$ <i>"


class Parsed(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """Two runs, their report in `out`, and what the command printed."""
    root = tmp_path_factory.mktemp("report")
    plain = write_run(root / "plain", [[0, 100], [0, 140]], env=ODD_ENV, diverged=[1])
    odd = write_run(root / ODD_NAME, [[0, -50]], env=ODD_ENV, finished=False, demonstrator=None)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        report.main([str(plain), str(odd), "--out", str(root / "out")])
    (root / "printed").write_text(printed.getvalue(), "utf-8")
    return root


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_printed_table(root):
    lines = [" ".join(line.split()) for line in (root / "printed").read_text("utf-8").splitlines()]
    assert f"{ODD_ENV} plain 2 120.0 20.0 120.0 100.0 to 140.0 60% seed 1 diverged" in lines
    assert f"{ODD_ENV} {ODD_NAME} 1 -50.0 n/a -50.0 n/a n/a unfinished" in lines
    assert f"{ODD_ENV} plain seail fast mujoco 1 x cpu, 2 cores 200.0 100 1,000 13.0 s" in lines


def test_a_narrow_terminal_splits_tables_and_never_numbers(root, monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "60")
    for table in readable_tables(read_series([root / "plain", root / ODD_NAME])):
        report._print_table(table)
    printed = Text.from_ansi(capsys.readouterr().out).plain
    assert max(map(len, printed.splitlines())) <= 60
    assert all(cell in printed for cell in ("100.0 to 140.0", "60%", "1,000", "13.0 s"))


def test_csv_has_numbers_empty_cells_and_no_formula(root):
    plain, odd = csv.DictReader((root / "out/report.csv").read_text("utf-8").splitlines())
    figures = ("mean", "standard_error", "iqm_low", "iqm_high", "share", "finished")
    assert [plain[name] for name in figures] == ["120.0", "20.0", "100.0", "140.0", "0.6", "True"]
    assert [odd[name] for name in figures] == ["-50.0", "", "", "", "", "False"]
    assert (odd["run"], odd["env"]) == (ODD_NAME, f"'{ODD_ENV}")


@pytest.mark.parametrize(
    ("name", "cell"),
    [("+1", "'+1"), ("-1", "'-1"), ("@a", "'@a"), (" =a", "' =a"), ("a\n\x1b", "a\\n\\x1b")],
)
def test_folder_names_in_csv(tmp_path, name, cell):
    text = to_csv(read_series([write_run(tmp_path / name, [[0, 1]])]))
    assert [row["run"] for row in csv.DictReader(text.splitlines())] == [cell]


def test_markdown_renders_names_as_text_and_links_its_images(root):
    source = (root / "out/report.md").read_text("utf-8")
    page = Parsed(MarkdownIt().enable("table").render(source))
    assert {ODD_NAME, ODD_ENV, "100.0 to 140.0"} <= set(page.texts)
    assert page.links == ["curves_steps.png", "curves_time.png"]
    for name in page.links:
        with Image.open(root / "out" / name) as image:
            assert (image.format, image.width) == ("PNG", 1170)


def test_page_stands_alone_and_shows_names_as_text(root):
    page = Parsed((root / "out/report.html").read_text("utf-8"))
    assert {ODD_NAME, ODD_ENV} <= set(page.texts)
    assert not page.tags & {"b", "i", "script", "link"}
    assert len(page.links) == 2
    for link in page.links:
        kind, _, data = link.partition(",")
        assert kind == "data:image/svg+xml;base64"
        words = " ".join(
            " ".join(ElementTree.fromstring(base64.b64decode(data)).itertext()).split()
        )
        assert f"{ODD_NAME} (unfinished)" in words
        assert ODD_ENV in words


def test_a_report_replaces_only_its_own_files(root, tmp_path):
    out = shutil.copytree(root / "out", tmp_path / "out")
    (out / "notes.txt").write_text("mine")
    report.main([str(root / "plain"), "--out", str(out)])
    assert set(contents(out)) == {*FILES, ".seail-report", "notes.txt"}
    assert len((out / "report.csv").read_text().splitlines()) == 2


@pytest.mark.parametrize("earlier_report", [True, False])
def test_a_users_file_stops_the_report(root, tmp_path, earlier_report):
    if earlier_report:
        shutil.copytree(root / "out", tmp_path, dirs_exist_ok=True)
    (tmp_path / "report.md").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"report\.md was not written by"):
        report.main([str(root / "plain"), "--out", str(tmp_path)])
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "at least one run"),
        (["plain", "missing"], "missing is not a run folder"),
        (["plain", "--out", "printed/below"], "printed is a file"),
    ],
)
def test_bad_input(root, monkeypatch, arguments, message):
    monkeypatch.chdir(root)
    with pytest.raises(InputError, match=message):
        report.main(arguments)
    assert not (root / "report").exists()


def test_reporting_imports_neither_jax_nor_the_layers_above():
    code = """
import importlib, pkgutil, sys
from seail_jax import reporting
for module in pkgutil.walk_packages(reporting.__path__, "seail_jax.reporting."):
    importlib.import_module(module.name)
print(*sys.modules)
"""
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert {"seail_jax.reporting.folder", "seail_jax.reporting.video.camera"} <= loaded
    assert not loaded & {"jax", "seail_jax.cli", "seail_jax.training"}
