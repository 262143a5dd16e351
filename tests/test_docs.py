"""The links between the pages of the manual."""

import re

from support import ROOT


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    links = [
        (page, page.parent / name if name else page, anchor)
        for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
        for name, anchor in re.findall(r"\]\(([\w./-]*)#?([^):]*)\)", page.read_text("utf-8"))
    ]
    broken = [
        f"{page.name}: {target.name}#{anchor}"
        for page, target, anchor in links
        if not target.is_file() or (anchor and anchor not in anchors(target))
    ]
    assert len(links) > 100 and broken == []
