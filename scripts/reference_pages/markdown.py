"""The pieces of Markdown that the pages share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

NOTICE = "<!-- Written by scripts/reference.py from the source. Change the source and run that script. -->"


def document(title: str, blocks: Iterable[str]) -> str:
    """Join the blocks that are not empty into a page."""
    return "\n\n".join([NOTICE, f"# {title}", *filter(None, blocks)]) + "\n"


def code(text: str, language: str) -> str:
    return f"```{language}\n{text}\n```"


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Return a table, or nothing if there are no rows."""
    if not rows:
        return ""
    head, *body = ("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (header, *rows))
    return "\n".join([head, "|---" * len(header) + "|", *body])


def links(names: Iterable[str]) -> str:
    """Link each name to the heading of that name on the same page."""
    return ", ".join(f"[`{name}`](#{name})" for name in names)


def sentence(text: str) -> str:
    """Give a tooltip or a help text a capital letter and a full stop."""
    return text and f"{text[0].upper()}{text[1:].rstrip('.')}."
