"""The docs: generated pages are up to date, links resolve, and the written lists match the product."""

import importlib
import inspect
import re
import textwrap
from collections import Counter
from pathlib import Path

import pytest
import reference_pages
from reference_pages import api as api_page

from panostage import api

ROOT = Path(__file__).resolve().parents[2]
DOCUMENTS = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def read(path):
    return path.read_text(encoding="utf-8")


def prose(path):
    """The text without its code blocks."""
    return re.sub(r"^```.*?^```", "", read(path), flags=re.DOTALL | re.MULTILINE)


def anchors(path):
    """The anchors that GitHub gives the headings. A repeated one gets -1, -2 and so on."""
    headings = re.findall(r"^#+ (.+)$", prose(path), flags=re.MULTILINE)
    counts = Counter(re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings)
    return {f"{slug}-{index}" if index else slug for slug, count in counts.items() for index in range(count)}


def broken_links(path):
    broken = []
    for link in re.findall(r"\]\(([^)\s]+)\)", prose(path)):
        name, _, anchor = link.partition("#")
        target = path.parent / name if name else path
        if "://" not in link and (not target.exists() or (anchor and anchor not in anchors(target))):
            broken.append(link)
    return broken


@pytest.mark.parametrize("name", reference_pages.PAGES)
def test_a_generated_page_is_up_to_date(name):
    written = read(reference_pages.FOLDER / name)
    assert written.splitlines() == reference_pages.PAGES[name]().splitlines(), "run python3 scripts/reference.py"


@pytest.mark.parametrize("path", DOCUMENTS, ids=lambda path: path.name)
def test_every_link_resolves(path):
    assert broken_links(path) == []


def test_a_missing_file_or_heading_is_a_broken_link(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# A `job.json`\n[a](#a-jobjson) [b](page.md#gone) ![c](gone.jpg)\n```\n# gone\n```\n")
    assert broken_links(page) == ["page.md#gone", "gone.jpg"]


def test_the_api_page_has_every_public_name():
    found = anchors(reference_pages.FOLDER / "api.md")
    classes = {name for name in api.__all__ if inspect.isclass(getattr(api, name))}
    functions = {name for name in api.__all__ if inspect.isfunction(getattr(api, name))}
    assert functions | {f"class-{name.lower()}" for name in classes} <= found


def test_the_formats_page_has_every_stored_key():
    source = "".join(read(path) for path in (ROOT / "addon").rglob("*.py"))
    keys = set(re.findall(r'(?:"|Scene\.)(panostage_\w+)', source))
    assert "panostage_job" in keys
    assert keys - set(re.findall(r"panostage_\w+", read(reference_pages.FOLDER / "formats.md"))) == set()


def test_the_scripting_page_says_which_functions_show_progress():
    def listed(row):
        (line,) = (line for line in read(ROOT / "docs/scripting.md").splitlines() if line.startswith(f"| {row} |"))
        return set(re.findall(r"`(\w+)`", line.split("|")[2]))

    functions = {name: getattr(api, name) for name in api.__all__ if inspect.isfunction(getattr(api, name))}
    with_progress = {name for name in functions if "progress" in inspect.signature(functions[name]).parameters}
    with_steps = {name.removesuffix("_steps") for name in functions if name.endswith("_steps")}
    assert listed("`progress` and a `_steps` form") == with_progress & with_steps
    assert listed("Only `progress`") == with_progress - with_steps
    assert listed("Only a `_steps` form") == with_steps - with_progress


SAMPLE_PACKAGE = {
    "__init__": """
        from .light_painting import paint

        __all__ = ["paint"]
    """,
    "light_painting": '''
        from __future__ import annotations

        from typing import TYPE_CHECKING, Unpack

        if TYPE_CHECKING:
            from .types import Options, Result

        WIDTH = 1024

        def paint(width: int = WIDTH, **options: Unpack[Options]) -> "list[Result]":
            """Paint the light."""
    ''',
    "types": '''
        from __future__ import annotations

        from typing import Literal, Required, TypedDict

        Brush = Literal["diffuse", "specular"]

        class Base(TypedDict):
            name: str

        class Options(Base, total=False):
            brush: Brush | None
            radius: Required[float]

        class Result:
            # What was asked for.
            brush: Brush
            _cache: dict

            def undo(self, *, fully: bool = False) -> None:
                """Take it back."""
    ''',
}


def test_the_api_page_spells_out_typed_keywords_and_literals(tmp_path, monkeypatch):
    (tmp_path / "reference_sample").mkdir()
    for name, source in SAMPLE_PACKAGE.items():
        (tmp_path / "reference_sample" / f"{name}.py").write_text(textwrap.dedent(source))
    monkeypatch.syspath_prepend(tmp_path)
    page = api_page.page(importlib.import_module("reference_sample"))
    signature = """
        paint(
            width: int = 1024,
            *,
            name: str,
            brush: Literal["diffuse", "specular"] | None = ...,
            radius: float,
        ) -> list[Result]
    """
    assert f"## Paint Light\n\n### `paint`\n\n```python{textwrap.dedent(signature)}```\n\nPaint the light." in page
    assert '- `brush: Literal["diffuse", "specular"]`: What was asked for.' in page
    assert "- `undo(*, fully: bool = False) -> None`: Take it back." in page
    assert "_cache" not in page
