"""The examples and the code in the docs run."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    p
    for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if BLOCK.search(p.read_text("utf-8"))
]


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example(python, script):
    assert "best" in python("-W", "error", script).stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_page(python, page):
    code = "\n".join(BLOCK.findall(page.read_text("utf-8")))
    assert "Warning" not in python("-c", code).stderr
