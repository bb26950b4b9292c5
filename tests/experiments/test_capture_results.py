import json

from benchmarks import capture, retargeting
from tests.helpers import ROOT


def test_the_page_shows_the_committed_results():
    page, results = (ROOT / "docs" / "capture.md").read_text("utf-8"), ROOT / "benchmarks/results"
    figures = json.loads((results / "retargeting.json").read_text())["results"]
    rendered = retargeting.render(figures) | capture.render(results / "capture")
    assert [name for name, table in rendered.items() if table not in page] == []
