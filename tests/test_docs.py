"""Every ```python block runs, a page at a time. A ```py block needs things from outside the project."""

import re
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import toolbox
from docs.build import SECTIONS, reference

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


@pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in PAGES[page]], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data", ignore=shutil.ignore_patterns("results"))
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    with plt.rc_context():
        for block in re.findall(r"```python\n(.*?)```", PAGES[page], re.DOTALL):
            exec(compile(block, page.name, "exec"), names)
        if page.name == "i-want-to.md":
            calls = re.findall(r"^\| [^|]+ \| `(.+)` \|", PAGES[page], re.MULTILINE)
            assert len(calls) > 30
            for call in calls:
                assert str(getattr(eval(call, names), "status", "")) not in ("infeasible", "unsolved"), call
    plt.close("all")
    assert len(names) > 3  # more than __name__, __builtins__ and an import


def anchors(page):
    titles = re.findall(r"^#+ (.+)", PAGES.get(page, ""), re.MULTILINE)
    return {"", *(re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles)}


def test_links_lead_somewhere():
    links = [
        ((page.parent / path).resolve() if path else page, anchor)
        for page, text in PAGES.items()
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text)
    ]
    assert links
    assert [
        (path.name, anchor) for path, anchor in links if not path.exists() or anchor not in anchors(path)
    ] == []


def test_the_reference_is_whole_and_up_to_date():
    assert sorted(" ".join(SECTIONS.values()).split()) == sorted(toolbox.__all__)
    assert PAGES[ROOT / "docs" / "reference.md"] == reference(), "run `make docs`"
