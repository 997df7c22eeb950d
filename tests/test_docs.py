"""The examples of this manual and of the released one run, and the links lead somewhere."""

import contextlib
import io
import json
import re
import shlex
from pathlib import Path

import pytest

import windet
from windet_dashboard.state.settings import DEFAULTS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(text):
    found = re.findall(r"^```(python|sh|output)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    return [(language, code) for language, code in found if ".venv" not in code]  # .ci/run does the installing


EXAMPLES = {page.name: blocks(page.read_text()) for page in PAGES}
RELEASED = json.loads((ROOT / "tests/version1/64032ff/examples.json").read_text())
EXAMPLES |= {f"released {name}": blocks(text) for name, text in RELEASED.items() if blocks(text) != EXAMPLES.get(name)}


@pytest.mark.parametrize("page", [name for name, found in EXAMPLES.items() if found])
@pytest.mark.slow
def test_the_examples_run_and_print_what_is_shown(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    windet.write(next(windet.generate(windet.Recipe((2, 2, 4, 4), thermalise=20))), "conf.nersc")
    variables, printed = {}, io.StringIO()
    for language, code in EXAMPLES[page]:
        if language == "python":
            with contextlib.redirect_stdout(printed := io.StringIO()):
                exec(compile(code, page, "exec"), variables)
            continue
        if language == "output":
            assert printed.getvalue() == code
            continue
        for line in code.replace("\\\n", " ").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            outcome = cli(*arguments)
            assert (program, outcome.code) == ("windet", 0), outcome.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_panel_is_never_shown_listening_on_every_interface(page):
    assert [
        line for line in re.findall(r"panel serve [^`\n]*", page.read_text()) if "--address localhost" not in line
    ] == []


def test_every_public_name_and_url_key_is_documented():
    assert [name for name in windet.__all__ if f"`{name}" not in (ROOT / "docs/api.md").read_text()] == []
    assert [key for key in DEFAULTS if f"`{key}`" not in (ROOT / "docs/dashboard.md").read_text()] == []
