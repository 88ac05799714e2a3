"""How an object shows itself in a notebook."""

from collections.abc import Iterable, Mapping
from typing import Any

from jinja2 import Template

from frbinfer.plotting.figure import TONES, png_uri

_MOST_ROWS = 40
# The two classes keep MathJax from reading dollar signs in a user's text as mathematics.
_SUMMARY = """<div class="tex2jax_ignore mathjax_ignore">
<p style="font-size: 1.15em; font-weight: bold; color: {{ colour }}">{{ title }}</p>
{% for sentence in sentences if sentence %}<p>{{ sentence }}</p>{% endfor %}
<p>{% for label, fact in facts.items() if fact %}
<span style="margin-right: 1.2em"><b>{{ label }}</b> {{ fact }}</span>{% endfor %}</p>
{% if picture %}<img src="{{ picture }}" alt="{{ title }}" style="max-width: 100%">{% endif %}
{{ table | safe }}
</div>"""


def notebook_html(
    title: str,
    *,
    tone: str = "",
    sentences: Iterable[str] = (),
    facts: Mapping[str, Any] | None = None,
    figure: Any = None,
    table: Any = None,
) -> str:
    """A verdict or a name, with what is known, a Matplotlib figure and a DataFrame.

    `tone` is "good", "doubt" or "bad". Empty sentences and facts are left out, and all text is
    escaped.
    """
    html = Template(_SUMMARY, autoescape=True).render(
        title=title,
        colour=TONES.get(tone, "inherit"),
        sentences=sentences,
        facts=facts or {},
        picture=figure and png_uri(figure),
        table="" if table is None else table.to_html(max_rows=_MOST_ROWS, na_rep="", border=0),
    )
    return html.encode("utf-8", "backslashreplace").decode()  # a file's name may not be UTF-8
