import html
import json
import os
import re
import shutil
import subprocess

import pytest

import spotlite as sl
from spotlite import report

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
#: Sorts the table by its results both ways, and leaves what it saw as the page's only content.
PROBE = """<script>
const table = document.getElementById("trials"), seen = {};
for (const order of ["up", "down"]) {
  table.tHead.rows[0].cells[2].querySelector("button").click();
  seen[order] = [...table.tBodies[0].rows].map(row => +row.cells[0].textContent);
}
seen.headings = [...document.querySelectorAll("h2")].map(heading => heading.textContent);
seen.widths = [...document.querySelectorAll("svg")].map(svg => svg.getBoundingClientRect().width);
seen.labels = [...document.querySelectorAll("svg text")].map(text => text.textContent);
seen.injected = document.querySelectorAll("b, img, i").length;
seen.fetched = performance.getEntriesByType("resource").length;
seen.cause = document.querySelector("pre").textContent;
document.body.textContent = JSON.stringify(seen);
</script>"""


@pytest.fixture(scope="module")
def page(mixed, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    report.write_report(mixed, path, title="<i>Run")
    return path.read_text("utf-8")


def test_the_page_is_one_file_and_users_text_is_escaped(page):
    assert not re.search(r"""(src|href)=["'](?!#|data:)|url\((?!#)|@import""", page)
    assert page.count("<script") == 1
    assert "&lt;script&gt;document.body.remove()" in page


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium, and there is none on the PATH")
def test_in_a_browser_the_plots_show_and_the_table_sorts(mixed, page, tmp_path):
    (path := tmp_path / "probed.html").write_text(
        page.replace("</body>", PROBE + "</body>"), "utf-8"
    )
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync"]
    flags += ["disable-background-networking", "disable-component-update", "dump-dom"]
    flags += [f"user-data-dir={tmp_path / 'profile'}"]
    flags += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, *(f"--{flag}" for flag in flags), path.as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120).stdout
    seen = json.loads(html.unescape(re.search(r"<body>(\{.*\})", shown)[1]))

    values = mixed.trials["$\\loss$"]
    for order, ascending in (("up", True), ("down", False)):  # failed trials stay last
        expected = values.sort_values(ascending=ascending).tolist()
        assert values[seen[order]].tolist() == pytest.approx(expected, nan_ok=True, rel=0, abs=0)
    assert len(seen["headings"]) == 9
    assert len(seen["widths"]) == 10
    assert min(seen["widths"]) > 200
    assert {"$\\rate$", "$\\loss$", "$\\no$", "<b>kind", "漢"} <= set(seen["labels"])
    assert (seen["injected"], seen["fetched"]) == (0, 0)
    assert seen["cause"] == "ValueError: </pre><img src=x> at 20"


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ([], "No trials yet"),
        ([None, None], "No trial has a result"),
        ([1, 1, 1, 1], "Plots of the model follow"),
        ([1e300, -1e300, 0, 1], "Convergence"),
        ([1e-300, 2e-300, 0, 5e-300], "Convergence"),
    ],
    ids=str,
)
def test_a_study_with_little_to_show_has_a_report_too(tmp_path, values, text):
    optimizer = sl.Optimizer([(0, 9)])
    for x, value in enumerate(values):
        optimizer.add([x], value)
    report.write_report(optimizer.result(), tmp_path / "r.html")
    assert text in (tmp_path / "r.html").read_text("utf-8")


def test_a_notebook_shows_the_best_params_as_text(mixed):
    shown = mixed._repr_html_()
    assert "The best of 40 trials" in shown
    assert "<th>&lt;b&gt;kind</th>" in shown


def test_related_studies_are_listed_with_their_trust_and_their_names_as_text(tmp_path):
    rows = "".join(f"{k / 20},{(k / 20 - 0.3) ** 2}\n" for k in range(21))
    (table := tmp_path / "<b>old.csv").write_text(f"x,value\n{rows}")
    space = {"x": (0, 1), "y": (0, 1)}
    result = sl.minimize(
        lambda p: (p["x"] - 0.3) ** 2, space, related=table, max_evals=12, n_init=12, seed=0
    )
    report.write_report(result, tmp_path / "report.html")
    listed = (
        (tmp_path / "report.html").read_text("utf-8").split('id="trust"')[1].split("</table>")[0]
    )
    name, trials, shared, correlation, *chances = re.findall(r"<td[^>]*>(.*?)</td>", listed)
    assert name.endswith("&lt;b&gt;old.csv") and (trials, shared) == ("21", "x")
    assert float(correlation) > 0.8 and int(chances[0]) == max(map(int, chances))
