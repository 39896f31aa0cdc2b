"""The built book in a real browser, opened from its files on a screen the size of a phone."""

import re
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import quote

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright
from pypdf import PdfReader

from archmx.notebook import stored
from archmx.studies import published
from tools.pdf import ARTICLE, NO_BROWSER, find_browser, for_print, number_contents, print_page
from tools.refresh import BOOK

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not find_browser(), reason=NO_BROWSER)]

PAGES = {path.stem: path for path in sorted(BOOK.iterdir()) if path.suffix in (".md", ".ipynb")}
TOO_WIDE = "all => all.filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.id || e.outerHTML)"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_browser(), args=["--disable-quic"])


@pytest.fixture
def visit(browser, site):
    """Opens a page, and fails the test if it logs an error or asks the network for anything."""
    tab, faults = browser.new_page(viewport={"width": 360, "height": 700}), []
    tab.on("pageerror", lambda error: faults.append(error.message))
    tab.on("console", lambda line: line.type == "error" and faults.append(line.text))
    tab.on("requestfailed", lambda request: faults.append(request.url))
    tab.route(lambda url: url.startswith("http"), lambda route: route.abort())

    def go(name):
        tab.goto((site / "book" / f"{name}.html").as_uri())
        tab.evaluate("window.MathJax?.startup?.promise?.then(() => document.fonts.ready)")
        return tab

    yield go
    tab.close()
    assert faults == []


def has_explorer(page, name=""):
    return f"{{explorer}} {name}" in PAGES[page].read_text("utf-8")


@pytest.fixture
def explore(visit):
    def go(name):
        page = next(page for page in PAGES if has_explorer(page, name))
        return visit(page).locator(f"#fig-explorer-{name}")

    return go


def plotted(figure, series):
    """The heights of a named series, in each chart that has it."""
    return figure.locator(".js-plotly-plot").evaluate_all(
        "(charts, name) => charts.flatMap(c => c.data.filter(s => s.name == name).map(s => s.y))",
        series,
    )


def choose(figure, **menus):
    for label, option in menus.items():
        figure.locator(f"label:has(span:text-is('{label}')) select").select_option(label=option)


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_quiet_and_fits_a_phone(visit, name):
    tab = visit(name)
    assert tab.locator("html, div.math, div.math > mjx-container").evaluate_all(TOO_WIDE) == []
    assert tab.locator(".math:not(:has(mjx-container)), mjx-merror").all_inner_texts() == []
    assert tab.evaluate("'Plotly' in window") == has_explorer(name)


def test_tapping_a_section_closes_the_drawer(visit):
    tab = visit("03-splines")
    tab.locator(".secondary-toggle:visible").first.click()
    link = tab.locator("dialog[open] a:visible").nth(1)
    section = link.get_attribute("href")
    link.click()
    expect(tab.locator("dialog[open]")).to_have_count(0)
    expect(tab.locator(f"{section} > h2")).to_be_in_viewport()


def test_a_notebook_is_saved_from_the_book_on_disk(visit, site):
    tab = visit("01-quickstart")
    tab.locator(".dropdown-download-buttons > button").click()
    with tab.expect_download() as started:
        tab.locator(".btn-download-source-button").dispatch_event("click")
    name = started.value.suggested_filename
    assert started.value.path().read_bytes() == (site / "notebooks" / name).read_bytes()


def test_copying_an_example_gives_its_code_alone(visit):
    tab = visit("reference")
    tab.evaluate("addEventListener('copy', e => window.copied = document.activeElement.value)")
    tab.locator("dt[id='archmx.fit'] + dd .copybtn").dispatch_event("click")
    copied = tab.evaluate("window.copied")
    assert copied.startswith("import archmx\n")
    assert ">>>" not in copied and "True" not in copied


@pytest.fixture(scope="module")
def served(site):
    """The site's address on this machine. A page on disk cannot read others, for its snippets."""
    handler = partial(SimpleHTTPRequestHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize(
    ("query", "page"),
    [
        ("delay", "timing"),
        ("monthly", "timing"),
        ("penalty", "03-splines|12-multiplicative|additive-details"),
        ("S&P 500", "09-sp500"),
        ("VaR", "11-forecasting"),
        ("install", "setup"),
    ],
)
def test_a_search_leads_with_the_page_that_explains_the_term(browser, served, query, page):
    with browser.new_page() as tab:
        tab.goto(f"{served}/search.html?q={quote(query)}")
        first = tab.locator("ul.search > li").first
        expect(first.locator("a")).to_have_attribute("href", re.compile(page), timeout=30_000)
        expect(first.locator("p.context")).to_contain_text(re.compile(r"(\w+\W+){8}"))
        assert not any(".ipynb" in text for text in tab.locator("p.context").all_inner_texts())


@pytest.mark.parametrize("name", ["bandwidth", "window"])
def test_each_step_of_a_slider_redraws_the_figure(explore, name):
    figure = explore(name)
    slider, seen = figure.get_by_role("slider"), set()
    steps = int(slider.get_attribute("max")) + 1
    slider.press("Home")
    for _ in range(steps):
        seen.add(figure.locator(".js-plotly-plot").first.screenshot())
        slider.press("ArrowRight")
    assert len(seen) == steps > 5


def test_the_testing_menus_show_the_stored_cell(explore):
    figure = explore("testing")
    choose(figure, Covariates="5", Days="500", Correlation="0.5", Model="6", Shocks="t")
    cell = "d == 5 and n == 500 and rho == 0.5 and model == 6 and shocks == 't'"
    rows = pd.read_csv(stored("testing.csv")).query(f"{cell} and method == 'score'")
    assert plotted(figure, "score") == [pytest.approx(list(rows["rejection_rate"]), abs=1e-3)]


def test_the_selection_menus_show_ours_beside_the_papers(explore):
    figure = explore("selection")
    choose(figure, Covariates="5", Days="1,000", Correlation="0.5", Model="1", Method="lasso")
    cell = "d == 5 and n == 1000 and rho == 0.5 and model == 1 and method == 'lasso'"
    ours = pd.read_csv(stored("selection_frequencies.csv"))
    for series, table in {"ours": ours, "paper": published("selection_frequencies")}.items():
        rows = table.query(f"{cell} and shocks == 'normal'")
        assert plotted(figure, series)[0] == pytest.approx(list(rows["frequency"]), abs=1e-3)

    choose(figure, Method="score")
    assert plotted(figure, "paper") == []
    expect(figure.locator(".explorer-live")).to_contain_text("The paper prints nothing")


def test_print_gets_the_still(explore):
    figure = explore("window")
    expect(figure.locator("img")).to_be_hidden()
    figure.page.emulate_media(media="print")
    expect(figure.locator("img")).to_be_visible()
    expect(figure.get_by_role("slider")).to_be_hidden()


def test_the_pdfs_contents_give_each_chapters_first_page(tmp_path):
    chapters = "".join(
        f'<span id="document-book/{title}"></span><section><h2>{title}<a class="headerlink"></a>'
        f'</h2><p style="height: {height}mm">text</p></section>'
        for title, height in {"Long": 400, "Short": 10}.items()
    )
    style = f'<link rel="stylesheet" href="{(BOOK / "_static" / "book.css").as_uri()}">'
    page, pdf = tmp_path / "print.html", tmp_path / "print.pdf"
    page.write_text(for_print(f'{style}{ARTICLE}Preface<div class="toctree-wrapper">{chapters}'))
    print_page(find_browser(), page, pdf)
    number_contents(page, pdf)
    print_page(find_browser(), page, pdf)

    texts = [sheet.extract_text() for sheet in PdfReader(pdf).pages]
    listed = dict(re.findall(r"(Long|Short)\s*(\d+)", texts[0]))
    assert listed == {"Long": "3", "Short": "5"}
    assert all(title in texts[int(number) - 1] for title, number in listed.items())


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux denies Chromium its sandbox")
def test_the_pdf_prints_where_the_sandbox_is_denied(tmp_path, monkeypatch, capsys):
    denied, page = tmp_path / "chromium", tmp_path / "print.html"
    flags = "--disable-namespace-sandbox --disable-setuid-sandbox"
    denied.write_text(f'#!/bin/sh\nexec "{find_browser()}" {flags} "$@"\n')
    denied.chmod(0o755)
    page.write_text("<p>printed</p>")
    monkeypatch.setattr("os.geteuid", lambda: 1000)
    print_page(str(denied), page, tmp_path / "print.pdf")
    assert "printed" in PdfReader(tmp_path / "print.pdf").pages[0].extract_text()
    assert "no usable sandbox" in capsys.readouterr().err
