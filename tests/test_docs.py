"""The examples in the README, the manual and the docstrings."""

import doctest
import importlib
import pkgutil
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

import fhindex as fh
from fhindex._cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.fixture
def _in_a_clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.usefixtures("_in_a_clone")
def test_docstrings():
    names = [module.name for module in pkgutil.walk_packages(fh.__path__, "fhindex.")]
    names.remove("fhindex._pyinstaller.hook-fhindex")  # only PyInstaller runs it
    if not importlib.util.find_spec("river"):
        names.remove("fhindex.river")
    results = [doctest.testmod(importlib.import_module(name), extraglobs={"fh": fh}) for name in names]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 25


@pytest.mark.usefixtures("_in_a_clone")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "pycon")], ids=lambda page: page.name
)
@pytest.mark.slow
def test_python_sessions(page):
    session = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, str(page), 0
    )
    assert doctest.DocTestRunner().run(session).failed == 0


@pytest.mark.usefixtures("_in_a_clone")
@pytest.mark.parametrize(
    "session", [block for page in PAGES for block in blocks(page, "console")], ids=lambda text: text[:40]
)
@pytest.mark.filterwarnings("default:.* pending")
def test_terminal_sessions(session, capsys, monkeypatch):
    command, expected = session.split("\n", 1)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert main(shlex.split(command.removeprefix("$ fhindex"))) == 0
    assert "".join(capsys.readouterr()) == expected


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("template", "page"), [("performance.md", "docs/performance.md"), ("speed.md", "README.md")]
)
def test_the_figures_pages_follow_their_templates(template, page):
    prose = re.split(r"\{\{.+?\}\}", (ROOT / "bench/templates" / template).read_text(encoding="utf-8"))
    assert re.search(".+?".join(map(re.escape, prose)), (ROOT / page).read_text(encoding="utf-8"))


def test_every_public_name_can_be_imported():
    assert all(getattr(fh, name).__name__ == name for name in fh.__all__)
    assert set(fh.__all__) <= set(dir(fh))
    assert not hasattr(fh, "solve")


def test_every_public_name_is_in_the_reference():
    page = (ROOT / "docs/interface.md").read_text(encoding="utf-8")
    members = [name for name in dir(fh.Table) if not name.startswith("_")]
    assert [name for name in fh.__all__ + members if name not in page] == []
