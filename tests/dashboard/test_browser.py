"""The page in a real browser. Each test also checks that the console has no error."""

import os
import shutil
from pathlib import Path

import pytest

import spotlite as sl

webdriver = pytest.importorskip("selenium.webdriver", reason="needs selenium")
Keys = webdriver.Keys
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
DRIVER = shutil.which("chromedriver")
pytestmark = pytest.mark.skipif(
    not (BROWSER and DRIVER), reason="needs Chromium and chromedriver on the PATH"
)
FLAGS = ["headless", "disable-gpu", "disable-3d-apis", "disable-quic", "no-first-run"]
FLAGS += ["disable-background-networking", "disable-component-update", "disable-sync"]
FLAGS += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)


@pytest.fixture(scope="module")
def driver():
    options = webdriver.ChromeOptions()
    options.binary_location = BROWSER
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in FLAGS:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield driver


class Page:
    def __init__(self, driver, wait):
        self.driver, self.wait = driver, wait

    def open(self, url, width=1400):
        self.driver.set_window_size(width, 1700)
        self.driver.get(url)

    def evaluate(self, expression, *arguments):
        return self.driver.execute_script(f"return {expression}", *arguments)

    def texts(self, selector):
        nodes = "[...document.querySelectorAll(arguments[0])]"
        return self.evaluate(f"{nodes}.map(node => node.textContent)", selector)

    def shows(self, selector, text=""):
        self.wait(lambda: any(text in each for each in self.texts(selector)))

    def marked(self, card, name="selected"):
        """The trials in the traces of that name."""
        traces = f"(document.querySelector('#{card} .plot')?.data ?? [])"
        ids = f"{traces}.filter(t => t.name == '{name}').flatMap(t => t.customdata)"
        return set(self.evaluate(ids)) - {None}

    def press(self, *keys):
        webdriver.ActionChains(self.driver).send_keys(*keys).perform()

    def has_focus(self, selector):
        return self.evaluate("document.activeElement.matches(arguments[0])", selector)

    def tab_to(self, selector):
        for _ in range(80):
            if self.has_focus(selector):
                return
            self.press(Keys.TAB)
        pytest.fail(f"the Tab key does not reach {selector}")

    def point_at(self, selector, index):
        mark = self.driver.find_elements("css selector", selector)[index]
        return webdriver.ActionChains(self.driver, duration=50).move_to_element(mark)

    def errors(self):
        return [entry["message"] for entry in self.driver.get_log("browser")]


@pytest.fixture
def page(driver, serve, eventually):
    yield (page := Page(driver, eventually))
    errors = page.errors()
    driver.get("about:blank")
    assert errors == []


def test_a_labs_round_by_keyboard_on_a_tablet(page, serve, lab):
    page.open(serve(lab).url, width=768)
    page.shows("#message", "No trials yet")
    page.tab_to("[href='#lab']")
    page.press(Keys.ENTER)
    page.shows("#waiting", "No trial is waiting")
    page.tab_to("#count")
    page.press("2", Keys.TAB, Keys.TAB, "e", Keys.TAB, Keys.ENTER)
    page.shows("#asked", "Planned trials 0, 1")
    page.shows("#waiting", "ethanol")
    page.tab_to("#waiting [data-key=tell-0]")
    page.press(Keys.ENTER, "81,5", Keys.TAB, "97")
    page.tab_to("#settings input")
    page.press("73.1", Keys.ENTER)
    page.wait(lambda: page.has_focus("#waiting [data-key=tell-1]"))
    page.press(Keys.ENTER, "60", Keys.ENTER)
    page.shows("#told", "Trial 1 waits for its other results")
    page.tab_to("#download")
    page.tab_to("#trials [data-key=amend-0]")
    page.press(Keys.ENTER, Keys.TAB, "96", Keys.ENTER)
    page.shows("#told", "Trial 0 is complete")
    trials = sl.load_study("runs/lab/study.db").result().trials
    columns = ["yield", "purity", "temperature", "solvent"]
    assert trials.loc[0, columns].tolist() == [81.5, 96, 73.1, "ethanol"]
    assert trials.loc[1, ["yield", "state"]].tolist() == [60, "pending"]
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_second_person_to_enter_a_trial_is_told_so(page, serve, optimizer):
    trial = optimizer.ask()
    page.open(serve("study.db").url + "#lab")
    page.shows("#waiting button")
    page.tab_to("#waiting button")
    page.press(Keys.ENTER, "5")
    optimizer.tell(trial, 7)
    page.shows("#waiting", "No trial is waiting")
    page.press(Keys.ENTER)
    page.shows("#refused", "value = 7")
    assert optimizer.result().trials["value"].iloc[-1] == 7
    [refusal] = page.errors()
    assert "409" in refusal


def test_a_selection_shows_in_all_views_and_a_new_result_appears(page, serve, optimizer):
    page.open(serve("study.db").url)
    page.wait(lambda: page.marked("history", "best") and page.marked("timeline", "complete"))

    def expect(ids):
        for card in ("history", "parallel", "timeline"):
            page.wait(lambda card=card: page.marked(card) == ids)
        page.wait(lambda: set(map(int, page.texts("tr.selected td:nth-child(3)"))) == ids)

    page.point_at("#history .point", 8).perform()
    page.shows("#tooltip:not([hidden])", "Trial 8, complete")
    page.point_at("#history .point", 8).click().perform()
    expect({8})
    drag = page.point_at("#history .point", 5).move_by_offset(-15, 12).click_and_hold()
    drag.move_by_offset(40, -20).move_by_offset(110, -80).release().perform()
    expect({5, 6, 7})
    page.press(Keys.ESCAPE)
    expect(set())
    page.tab_to("#history .plot")
    page.press(Keys.HOME, Keys.ARROW_RIGHT, Keys.ENTER)
    expect({1})
    page.tab_to("[data-key=filter-x]")
    page.press(">=0.8")
    page.shows("#shown", "1–2 of 2")
    page.driver.find_element("id", "select-matching").click()
    expect({8, 9})

    optimizer.add({"x": 0.95, "y": 0.5}, 0.25)
    page.shows("#figures", "0.25")
    page.wait(lambda: page.marked("history", "best") == {10})
    page.driver.find_element("css selector", "[data-key=sort-value]").click()
    page.wait(lambda: page.texts("#trials tbody td:nth-child(3)") == ["10", "8", "9"])
    page.driver.find_element("link text", "Model").click()
    page.wait(lambda: page.marked("slices") == page.marked("contours") == {8, 9})


def test_markup_in_a_study_is_shown_as_text(page, serve, tmp_path):
    script, link = "<script>document.body.remove()</script>", "<a href=x>l</a>"
    levels, name = [link, "<i>&amp;%{x}", script], "<b>kind</b>"
    space = {name: sl.Factor(levels), "__proto__": (0.0, 1.0)}
    goals = {"direction": ["minimize", sl.Match(1)], "name": ["<sup>a</sup>", "<br>b"]}
    optimizer = sl.Optimizer(space, storage="<img src=x>.db", **goals)
    for k in range(6):
        outcome = sl.Outcome([k, k % 4], info={"note": script})
        optimizer.add({name: levels[k % 3], "__proto__": k / 6}, outcome)
    optimizer.tell_step(trial := optimizer.ask(), [1, 2])
    optimizer.fail(trial, script)

    page.open(serve(tmp_path).url)
    page.shows("#studies a", "<img src=x>.db")
    page.driver.find_element("css selector", "#studies a").click()
    for card, text in {"history": "<sup>a</sup>", "front": "<br>b", "curves": "<sup>a"}.items():
        page.shows(f"#{card} svg text", text)
    for text in (name, "<i>&amp;%{x}"):
        page.shows("#parallel svg text", text)
    page.shows("#trials td", script)
    page.tab_to("#history .plot")
    page.press(Keys.END)
    page.shows("#tooltip", script)
    page.driver.find_element("link text", "Model").click()
    for card, text in {"importance": name, "slices": link, "contours": "<sup>a</sup>"}.items():
        page.shows(f"#{card} svg text", text)
    assert page.texts("body script, img, b, i, sup, br, svg a") == []


def test_thinning_keeps_the_best_and_the_table_is_paged(page, serve):
    rows = [f"{k / 3000},{1 + k * 37 % 101 if k != 1234 else 0}" for k in range(3000)]
    Path("rows.csv").write_text("\n".join(["x,value", *rows]))
    sl.Optimizer({"x": (0.0, 1.0)}, storage="study.db").add_table("rows.csv")
    page.open(serve("study.db").url)
    drawn = page.wait(lambda: page.marked("history", "complete"))
    assert len(drawn) < 1200
    assert {1234, 2999} <= drawn
    page.shows("#shown", "1–25 of 3,000")
    page.evaluate(
        "Plotly.relayout(document.querySelector('#history .plot'), arguments[0]) && 1",
        {"xaxis.range": [99.5, 199.5]},
    )
    page.wait(lambda: page.marked("history", "complete") == set(range(100, 200)))


def test_a_box_selects_on_logarithmic_time_and_parallel_axes(page, serve):
    optimizer = sl.Optimizer({"x": sl.Int(0, 5)}, storage="study.db")
    for k in range(6):
        optimizer.add({"x": k}, 10.0**-k)
    page.open(serve("study.db").url)
    page.wait(lambda: page.marked("history", "best") and page.marked("timeline", "complete"))
    for mark, index, trial in [
        ("#history .point", 2, 2),
        ("#timeline .point", 3, 3),
        ("#parallel .annotation-text", 0, 0),
    ]:
        drag = page.point_at(mark, index).move_by_offset(-14, -12).click_and_hold()
        drag.move_by_offset(14, 12).move_by_offset(14, 12).release().perform()
        page.wait(lambda trial=trial: page.marked("timeline") == {trial})

    # A result that arrives during a drag does not disturb it.
    drag = page.point_at("#history .point", 4).move_by_offset(-14, -12).click_and_hold()
    drag.move_by_offset(14, 12).perform()
    optimizer.add({"x": 0}, 1e6)
    page.shows("#message", "of 7 trials")
    webdriver.ActionChains(page.driver, duration=50).move_by_offset(14, 12).release().perform()
    page.wait(lambda: page.marked("timeline") == {4})
