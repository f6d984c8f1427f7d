"""The table behind every ``_repr_html_``."""

from collections.abc import Mapping
from html import escape


def html_table(rows: Mapping[str, object], title: str) -> str:
    """Return a two-column table in which all content is text."""
    body = "".join(
        f'<tr><th style="text-align:left">{escape(name)}</th>'
        f'<td style="text-align:left">{escape(str(value))}</td></tr>'
        for name, value in rows.items()
    )
    return f"<table><caption><b>{escape(title)}</b></caption>{body}</table>"
