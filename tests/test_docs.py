"""Runs the examples of each page, in order, in an empty folder."""

import re
import shlex
import sys
from pathlib import Path

import gymnasium as gym
import pytest
from typer.testing import CliRunner

from otsp_gym.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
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


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    namespace = {"__name__": "example"}
    for language, name, text in examples(page):
        if name:
            Path(name).write_text(text, encoding="utf-8")
            monkeypatch.delitem(sys.modules, Path(name).stem, raising=False)
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        else:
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
    assert all(getattr(package, name) is not None for name in package.__all__)


def test_the_environments_page_explains_every_feature():
    layout, page = gym.make("OTSP/BasicLine-v0").layout, (ROOT / "docs" / "environments.md").read_text("utf-8")
    documented = [
        name
        for cell in re.findall(r"^\| [\d, ]+ \| ([^|]+)\|", page, re.MULTILINE)
        for name in re.findall(r"`(\w+)`", cell)
    ]
    assert documented == [*layout.global_names, *layout.slot_names]
