"""The code in the README and the manual runs and prints what they say it prints, and their links lead somewhere."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

import bangbang

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def examples(page):
    return [block for block in BLOCK.findall(page.read_text(encoding="utf-8")) if block[0] in RUNNERS]


def write_file(text, run, names):
    """A problem file names itself in its first line, so that the page's later blocks can use it."""
    path = Path(re.match(r"# (\S+\.toml)\n", text)[1])
    path.write_text(text, encoding="utf-8")
    bangbang.load(path)


def run_python(text, run, names):
    session = doctest.DocTestParser().get_doctest(text, names, "the page", None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    result = runner.run(session, clear_globs=False)
    names.update(session.globs)
    assert result.attempted
    assert not result.failed


def run_commands(text, run, names):
    before, *commands = re.split(r"^\$ bangbang ", text, flags=re.MULTILINE)
    assert not before
    for command in commands:
        line, _, shown = command.partition("\n")
        arguments, _, target = line.partition(" > ")
        _, out, err = run(*shlex.split(arguments))
        if target:
            Path(target).write_text(out, encoding="utf-8")
        got = err if target else out + err
        assert doctest.OutputChecker().check_output(shown, got, doctest.ELLIPSIS), f"{line}\n{got}"


RUNNERS = {"toml": write_file, "pycon": run_python, "console": run_commands}


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_a_page_can_be_followed_from_top_to_bottom(page, run):
    names = {}
    for language, text in examples(page):
        RUNNERS[language](text, run, names)


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def links(page):
    return re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page))


def leads_somewhere(link, start):
    """Whether the file exists, and has a heading to which GitHub gives the link's anchor."""
    name, _, anchor = link.partition("#")
    target = start.parent / name if name else start
    if not (anchor and target.exists()):
        return target.exists()
    headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
    return anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_anchors_lead_somewhere(page):
    assert [link for link in links(page) if not leads_somewhere(link, page)] == []


def test_pages_that_the_code_names_exist():
    sources = [path for folder in ("bangbang", "examples") for path in (ROOT / folder).rglob("*.*")]
    texts = [path.read_text(encoding="utf-8") for path in sources if path.suffix in (".py", ".toml")]
    named = {link for text in texts for link in re.findall(r"docs/[\w-]+\.md(?:#[\w-]+)?", text)}
    assert named
    assert [link for link in named if not leads_somewhere(link, PAGES[0])] == []


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(links(PAGES[0]))
    shown = {Path(link).name for page in PAGES for link in links(page)}
    assert {picture.name for picture in (ROOT / "docs").glob("*.png")} <= shown
