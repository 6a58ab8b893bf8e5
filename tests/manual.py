"""The manual's pages, and their parts."""

import re

from tests.processes import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```(?:{language})\n(.*?)```", page.read_text(), re.DOTALL)


def steps(page):
    """Return every block with its language, in the page's order."""
    return re.findall(r"```(\w*)\n(.*?)```", page.read_text(), re.DOTALL)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def inline_code(page):
    return [
        " ".join(code.split()) for code in re.findall(r"`([^`]+)`", prose(page)) if code.strip()
    ]


def anchors(page):
    """Return the headings as GitHub spells them in links."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
