"""The HTML report, as a browser sees it, and the views for Jupyter."""

import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from urllib.parse import unquote

import numpy as np
import pytest

import kinetica
from kinetica.cli import main

HOSTILE = "<script>document.title='run'</script><img src=x> & $\\bad$ é"
MECHANISM = 'species A, B, unused\nparam k = 0.01\n"<i>": A -> B : k\n'
COLUMN = f"""
title: {json.dumps(HOSTILE)}
mechanism: m.kin   # </pre><script>
geometry: {{type: column, height: 10 m, cells: 6, diffusivity: 1 m2/s}}
environment: {{T: 298 K, p: 1 atm}}
boundaries: {{bottom: {{A: 1 ppb}}}}
time: {{end: 100 s, every: 10 s}}
"""
FIT = """
mechanism: m.kin
initial: {A: 1000}
time: {end: 100 s, every: 10 s}
fit: {data: seen.csv, parameters: [k]}
"""


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.words = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.words.append(data)

    def all(self, wanted):
        return [attributes for tag, attributes in self.tags if tag == wanted]

    def after(self, word, count=1):
        start = self.words.index(word) + 1
        return self.words[start : start + count]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    seen = "".join(f"{t},{1000 * np.exp(-0.02 * t) + (-1) ** t}\n" for t in (5, 20, 45, 80))
    texts = {"m.kin": MECHANISM, "column.yaml": COLUMN, "fit.yaml": FIT}
    for name, text in {**texts, "seen.csv": "time [s],A [molecule/cm3]\n" + seen}.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def report(folder, name, *options):
    path = folder / f"{name}.html"
    assert main(["report", str(folder / f"{name}.yaml"), "-o", str(path), *options]) == 0
    return path


@pytest.fixture(scope="module")
def column(folder):
    return report(folder, "column", "--set", "k=0.02")


def test_a_page_has_every_section(column):
    page = Page(column.read_text(encoding="utf-8"))
    sections = [section["id"] for section in page.all("section")]
    assert sections == ["warnings", "results", "budgets", "sensitivities", "inputs", "solver"]
    assert [link["href"] for link in page.all("a")] == [f"#{name}" for name in sections]
    assert page.after("changed by --set") == ["k = 0.02"]
    assert page.after("mean lifetime") == ["50 s"]
    assert int(*page.after("steps")) > 0


def test_a_page_needs_nothing_else_and_users_text_stays_text(column):
    page = Page(column.read_text(encoding="utf-8"))
    assert not page.all("script") and not page.all("link") and not page.all("i")
    assert all(i["src"].startswith("data:image/png") and i["alt"] for i in page.all("img"))
    assert page.words.count(HOSTILE) == 2 and COLUMN in page.words


def test_chromium_shows_every_figure_within_the_window(column, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("Chromium is not on the PATH")
    # The page forbids scripts, so one that frames it does the measuring.
    probe = tmp_path / "probe.html"
    probe.write_text(
        f'<iframe width="900" src="{column.as_uri()}"></iframe><script>onload = () => {{'
        "const page = frames[0].document, root = page.documentElement;"
        "document.body.textContent = JSON.stringify({title: encodeURIComponent(page.title),"
        "  overflow: root.scrollWidth - root.clientWidth,"
        "  font: frames[0].getComputedStyle(page.body).fontSize,"
        "  images: [...page.images].map(i => [i.naturalWidth, i.getBoundingClientRect().right])})"
        "}</script>"
    )
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--allow-file-access-from-files",
        "--dump-dom",
    ]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}", probe.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True).stdout
    seen = json.loads(re.search(r"<body>(\{.*\})</body>", dom)[1])
    assert unquote(seen["title"]) == HOSTILE
    assert (seen["overflow"], seen["font"]) == (0, "15px")
    assert len(seen["images"]) == 5
    assert all(width > 300 and right <= 900 for width, right in seen["images"])


def test_a_fit_comes_first_and_its_values_are_used(folder, monkeypatch):
    def failing(*_):
        raise kinetica.SolverError("no derivative")

    monkeypatch.setattr("kinetica.report.page_data.sensitivity", failing)
    page = Page(report(folder, "fit", "--focus", "B").read_text(encoding="utf-8"))
    assert [section["id"] for section in page.all("section")][1:4] == ["fit", "results", "budgets"]
    assert float(*page.after("k")) == pytest.approx(0.02, rel=0.01)
    assert float(page.after("B", 3)[2]) == pytest.approx(1000 * (1 - np.exp(-2)), rel=0.01)
    assert "the report has no sensitivities of B:\nno derivative" in page.words


def test_an_unknown_focus_is_refused(folder, capsys):
    assert (
        main(["report", str(folder / "fit.yaml"), "-o", str(folder / "x.html"), "--focus", "b"])
        == 2
    )
    assert "did you mean 'B'" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::kinetica.InputWarning")
def test_jupyter_gets_tables_and_figures(folder):
    model = kinetica.load(folder / "fit.yaml")
    for shown in (model, model.mechanism):
        page = Page(shown._repr_html_())
        assert page.after("<i>", 2) == ["A -> B", "k"]
        assert page.after("parameters") == ["k = 0.01"]
    fit, sensitivity = kinetica.fit(model), kinetica.sensitivity(model, "A")
    assert float(*Page(fit._repr_html_()).after("k")) == pytest.approx(0.02, rel=0.01)
    assert float(*Page(sensitivity._repr_html_()).after("k")) == pytest.approx(-1, rel=1e-3)
    members = kinetica.ensemble(model, {"k": [0.01, 0.02, 0.03]})
    for result in (fit, sensitivity, model.run(), kinetica.budget(model, "A"), members):
        assert kinetica.plot(result)._repr_png_().startswith(b"\x89PNG")
    assert [axes.get_ylabel() for axes in kinetica.plot(members, "B").axes] == ["B [molecule/cm3]"]
    with pytest.raises(kinetica.InputError, match="did you mean 'B'"):
        kinetica.plot(model.run(), "b")
    with pytest.raises(kinetica.InputError, match="a Model cannot be plotted"):
        kinetica.plot(model)
