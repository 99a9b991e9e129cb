"""The examples and the code in the docs run."""

import re
import tomllib
from pathlib import Path

import pytest

from spotlite.campaign.schema import Config

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
OUTPUT = re.compile(r"^```text\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    p
    for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if BLOCK.search(p.read_text("utf-8"))
]


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
@pytest.mark.slow
def test_example(python, script):
    assert "best" in python("-W", "error", script).stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_page(python, page):
    text = page.read_text("utf-8")
    done = python("-c", "\n".join(BLOCK.findall(text)))
    assert "Warning" not in done.stderr
    if shown := OUTPUT.findall(text):
        assert done.stdout == "".join(shown)


def test_the_configs_in_the_guide_have_valid_keys():
    blocks = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/campaigns.md").read_text("utf-8"), re.S)
    whole, *changes = map(tomllib.loads, blocks)
    for change in ({}, *changes):
        assert Config.model_validate(whole | change).run.max_evals == 30
