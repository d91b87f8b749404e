"""The report as one HTML page with its pictures inside, and as a LaTeX document.

`report.html` and `report.tex` are the templates.
"""

from functools import partial
from importlib import resources
from typing import Any

import jinja2

from sts_compare.report import conclusions, markup
from sts_compare.report.analysis import Analysis
from sts_compare.report.conditions import conditions
from sts_compare.report.pictures import Picture
from sts_compare.report.tables import Section

# A wider table is split into panels. On a narrower screen, it scrolls behind its first column.
PAGE_WIDTH_CHARACTERS = 130


def as_html(analysis: Analysis, sections: dict[str, Section], pictures: list[Picture]) -> str:
    return _template("report.html", autoescape=True).render(
        _content(analysis, sections, pictures),
        panels=partial(markup.panels, width=PAGE_WIDTH_CHARACTERS),
        groups=markup.groups,
        has_means=markup.has_means,
    )


def as_latex_document(
    analysis: Analysis, sections: dict[str, Section], pictures: list[Picture]
) -> str:
    template = _template(
        "report.tex",
        finalize=markup.latex_text,
        variable_start_string="<<",
        variable_end_string=">>",
        block_start_string="<%",
        block_end_string="%>",
    )
    return template.render(_content(analysis, sections, pictures))


def _content(
    analysis: Analysis, sections: dict[str, Section], pictures: list[Picture]
) -> dict[str, Any]:
    """What both templates show. Empty tables are left out."""
    filled = {name: section for name, section in sections.items() if len(section.frame)}
    ranking = filled.pop("ranking", None)  # it stands at the top, apart from the others
    return {
        "ranking": ranking,
        "findings": list(conclusions.findings(analysis)),
        "caveats": list(conclusions.caveats(analysis)),
        "conditions": list(conditions(analysis)),
        "end_reporters": conclusions.end_reporters(analysis),
        "sections": filled,
        "charts": [picture for picture in pictures if picture.data is not None],
        "misses": [picture for picture in pictures if picture.data is None],
    }


def _template(name: str, **options: Any) -> jinja2.Template:
    environment = jinja2.Environment(trim_blocks=True, undefined=jinja2.StrictUndefined, **options)
    return environment.from_string(resources.files(__package__).joinpath(name).read_text("utf-8"))
