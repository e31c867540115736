"""A report as the JSON that the Analyse page shows, and that a printable file is made from."""

from collections.abc import Iterable, Mapping

from agent.files.wording import printable
from agent.publish.payloads import Json
from agent.reliability.results import Status
from agent.reports.page_plots import image_of
from agent.reports.report import Numeral, Prose, Report, Table, cell_text, plain
from agent.reports.words import any_of, spaced

_STATUS = any_of(Status)


def result_of(
    title: str, inputs: Mapping[str, str], notes: Iterable[str], report: Report, capture: Json | None = None
) -> Json:
    return {
        "title": title,
        "inputs": dict(inputs),
        "notes": [printable(note) for note in notes],
        "facts": plain(report.facts),
        "blocks": [block for section in report.sections for block in blocks_of(section)],
        "plot": report.draw and image_of(report.draw),
        "capture": capture,
    }


def _in_words(text: str) -> str:
    return _STATUS.sub(lambda found: spaced(found[0].replace("fitted_", "fitted, with ")), text)


def blocks_of(section: Prose | Table) -> list[Json]:
    """Each block is `{"text"}` or `{"header", "rows", "is_number", "caption"}`."""
    if isinstance(section, Prose):
        return [{"text": _in_words(paragraph)} for paragraph in section.paragraphs]
    if not section.rows:
        return []
    columns = list(zip(*section.rows, strict=True))
    places = [n for n, cells in enumerate(columns) if any(section.header[n : n + 1]) or set(cells) != {""}]
    left_out = f"{section.left_out:,} more rows are left out of the middle" if section.left_out else ""
    return [
        {
            "header": [section.header[n] for n in places] if section.header else [],
            "rows": [[_in_words(cell_text(row[n])) for n in places] for row in section.shown_rows],
            "is_number": [all(isinstance(c, Numeral) or not isinstance(c, str) for c in columns[n]) for n in places],
            "caption": "; ".join(filter(None, (section.caption, left_out))),
        }
    ]
