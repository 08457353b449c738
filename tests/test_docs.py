"""Runs the manual: titled blocks become files, and console and pycon blocks must hold true."""

import doctest
import re
import shlex
import shutil

import pytest

from tests.helpers import EXAMPLES, ROOT, slow

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
RUNNABLE = [page for page in PAGES if re.search("```(console|pycon)", page.read_text("utf-8"))]


@pytest.mark.parametrize(
    "page",
    [slow(p) if p.stem in ("tutorial", "reports", "fitting", "paper") else p for p in RUNNABLE],
    ids=lambda page: page.name,
)
def test_examples(page, epq, tmp_path):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    for language, title, text in BLOCK.findall(page.read_text("utf-8")):
        if title:
            (tmp_path / title).write_text(text, "utf-8")
        elif language == "pycon":
            examples = doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0)
            assert not doctest.DocTestRunner().run(examples).failed
        elif language == "console":
            for example in re.split(r"^\$ epq ", text, flags=re.MULTILINE)[1:]:
                command, *shown = example.splitlines()
                run = epq(*shlex.split(command))
                assert run.code == int(bool(re.search("invalid|conflict", example))), run.err
                assert set(shown) - {"...", ""} <= set((run.out + run.err).splitlines()), run.out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    assert page.name in PAGES[0].read_text("utf-8") or page == PAGES[0]
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [title.lower().replace("`", "").replace(" ", "-") for title in titles]


def test_every_example_is_listed():
    gallery = (ROOT / "docs" / "extending.md").read_text("utf-8").split("| topic |")[1]
    listed = re.findall(r"`(\w+)`", gallery.partition("\n\n")[0])
    assert sorted(listed) == sorted(path.stem for path in EXAMPLES.iterdir())
