"""Each page of the manual runs, top to bottom, in an empty folder; and its links lead somewhere."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

import pytest
from command_line import succeeds

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    """Language, text and first line number."""
    text = page.read_text("utf-8")
    for found in BLOCK.finditer(text):
        yield found[2], re.sub(f"(?m)^{found[1]}", "", found[3]), text.count("\n", 0, found.start(3))


def run_shell(text):
    """Lines that start `harmmc` or `cd`. Those that install, such as `make` and `pip`, are skipped."""
    for line in text.replace("\\\n", " ").splitlines():
        command, _, rest = line.strip().partition(" ")
        if command == "harmmc":
            succeeds(rest)
        elif command == "cd" and Path(rest).is_dir():
            os.chdir(rest)


@each_page
def test_its_commands_and_code_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, text, line in blocks(page):
        if language == "toml" and (file := re.match(r"# (\S+\.toml)\n", text)):
            Path(file[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(file[1]).write_text(text, "utf-8")
        elif language == "sh":
            run_shell(text)
        elif language == "python":
            exec(compile("\n" * line + text, page, "exec"), names)


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)$", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_its_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        if not re.match(r"\w+:", link):
            file, _, anchor = unquote(link).partition("#")
            target = page.parent / file if file else page
            if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
                broken.append(link)
    assert broken == []


def test_the_python_page_lists_every_public_name():
    import harmmc

    listed = set(re.findall(r"`(\w+)[`(]", prose(ROOT / "docs/python.md")))
    assert set(harmmc.__all__) - listed == set()
