"""Runs the examples of each page, in order, in an empty folder."""

import json
import re
import runpy
import shlex
import sys
from pathlib import Path

import gymnasium as gym
import nbformat
import numpy as np
import pytest
import yaml
from nbclient import NotebookClient
from typer.testing import CliRunner

import otsp_gym
from otsp_gym.cli.app import app
from otsp_gym.envs.ids import SPECS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def examples(page):
    """(language, file name, text). In a shell block, each `otsp` command is an example."""
    for language, name, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name or language == "python":
            yield language, name, text
        elif language == "sh":
            yield from (
                (language, "", line) for line in text.replace("\\\n", " ").splitlines() if line.startswith("otsp ")
            )


def write_made_up_manhattan():
    """One avenue and eight mornings, in the form of the study's files."""
    random, places = np.random.default_rng(0), [(40.74 + node / 500, -73.984) for node in range(20)]
    Path("nodes.csv").write_text("\n".join(f"{node},{north},{east}" for node, (north, east) in enumerate(places, 1)))
    Path("edges.csv").write_text("\n".join(f"{node},{node + 1},40" for node in range(1, len(places))))
    trips = (
        "{},{},{}:{:02}:00,1/{}/2016".format(*random.choice(places), *divmod(minute, 60), day)
        for day in range(13, 21)
        for minute in range(420, 600, 3)
    )
    Path("requests_20.csv").write_text("\n".join(["latitude,longitude,time,date", *trips]))


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "docs" / "recipes")
    monkeypatch.syspath_prepend(tmp_path)
    if page.name == "manhattan.md":
        write_made_up_manhattan()
    namespace = {"__name__": "example"}
    for language, name, text in examples(page):
        if name:
            Path(name).write_text(text, encoding="utf-8")
            monkeypatch.delitem(sys.modules, Path(name).stem, raising=False)
        elif language == "python":
            text = re.sub(r"learn\(\d+_\d{3}_\d{3}\)", "learn(16_000)", text)
            exec(compile(text, page.name, "exec"), namespace)
        else:
            Path("brief.toml").write_text("round_steps = 20000\nvalidation_episodes = 8")
            text = re.sub(r"--steps \d{6,}", "--steps 20000 --config brief.toml", text)  # or it would take minutes
            outcome = CliRunner().invoke(app, shlex.split(text, comments=True)[1:], catch_exceptions=False)
            assert outcome.exit_code == 0, f"{text}\n{outcome.output}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text("utf-8"))
    ):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("module", ["otsp_gym", "otsp_gym.baselines", "otsp_gym.adversaries", "otsp_gym.train"])
def test_the_api_page_lists_every_public_name(module):
    package, listed = __import__(module, fromlist=["*"]), (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in package.__all__ if not re.search(rf"`{name}\b", listed)] == []
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert [name for name in package.__all__ if not re.search(rf"(?m)^::: .*\.{name}$", reference)] in (
        [],
        ["__version__"],
    )
    assert all(getattr(package, name) is not None for name in package.__all__)


def test_the_tables_are_those_of_the_measurements_and_the_layout():
    tables = runpy.run_path(str(ROOT / "scripts" / "result_tables.py"))
    text, data = "".join(page.read_text("utf-8") for page in PAGES), json.loads(tables["RESULTS"].read_text("utf-8"))
    assert tables["with_tables"](text, data) == text, "Run python scripts/result_tables.py"
    assert [name for name in tables["TABLES"] if text.count(f"<!-- {name} -->") != 1] == []
    data["busy-v2 RealTimePlane50"]["policies"]["threshold"]["mean"] += 0.01
    assert tables["with_tables"](text, data) != text


def test_the_measurements_hold_no_path_of_the_machine_that_made_them():
    assert re.findall(r'"/[^"]*', (ROOT / "docs" / "results.json").read_text("utf-8")) == []


@pytest.mark.parametrize("page", sorted((ROOT / "docs" / "families").glob("*.md")), ids=lambda page: page.name)
def test_a_familys_page_gives_its_spaces(page):
    text = page.read_text("utf-8")
    env = gym.make(re.search(r"OTSP/\w+-v0", text)[0])
    assert f"`{env.action_space}`" in text and f"Box(-1, 1, {env.observation_space.shape}, float32)" in text


def test_the_readme_counts_the_ids_and_its_animation_is_small():
    assert f"has {len(SPECS)} [Gymnasium]" in (ROOT / "README.md").read_text("utf-8")
    assert (ROOT / "docs" / "episode.gif").stat().st_size < 500_000


def test_citations_give_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == otsp_gym.__version__
    assert f"version = {{{otsp_gym.__version__}}}" in (ROOT / "docs" / "citing.md").read_text("utf-8")


def test_the_site_shows_the_notebook_with_its_pictures_and_tables():
    stored = (ROOT / "docs" / "notebook.ipynb").read_text("utf-8")
    page = runpy.run_path(str(ROOT / "scripts" / "site_hooks.py"))["notebook_page"](json.loads(stored))
    assert page.count("```python") == stored.count('"cell_type": "code"')
    assert page.count("<img ") == stored.count('"image/png": "') > 0
    assert page.count("<table>") == stored.count("<table>") > 0
    assert page.startswith("# ") and "](notebook.ipynb)" in page


@pytest.mark.slow
def test_the_notebook_runs_and_shows_tables_and_pictures(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "notebook.ipynb", 4)
    for cell in notebook.cells:
        cell.source = cell.source.replace("steps=200_000", "steps=20_000")
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [kind for cell in notebook.cells for output in cell.get("outputs", ()) for kind in output.get("data", ())]
    assert shown.count("image/png") >= 3 and shown.count("text/html") >= 3
