from benchmarks import manipulation
from tests.helpers import ROOT


def test_the_page_shows_the_committed_results():
    page = (ROOT / "docs" / "manipulation.md").read_text(encoding="utf-8")
    tables = manipulation.render(ROOT / "benchmarks" / "results" / "manipulation")
    assert tables.keys() == {"3", "10"}
    assert all(table in page for table in tables.values())
