"""A result as HTML: a fragment for a notebook, and a page that stands alone."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from importlib.resources import files

from eqprog import __version__
from eqprog.report import svg
from eqprog.report.charts import telling_charts
from eqprog.report.corners import notes
from eqprog.report.grids import Grid, Room, section_grids, sweep_grids
from eqprog.report.noise import without_noise
from eqprog.report.sweeps import OUTCOMES
from eqprog.report.tables import Summary
from eqprog.report.wording import HEADINGS, effort, number, printable, printable_lines, tally, verdict

NOTEBOOK_ROOM = Room(rows=36, columns=27)
PAGE_ROOM = Room(rows=1000, columns=60)
MOST_GRIDS = 60  # in one section
MOST_CHARTS = 12  # in one section

_READINGS = {
    "payoffs": "Each player's objective, as the model states it. A regret is the most that the player could "
    "gain by changing its own choice alone.",
    "shadow_prices": "The gain from one more unit of room in a constraint; for an equality, per unit "
    "added to its right side.",
}
# The page may load nothing and run nothing, whatever its labels hold.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def fragment(summary: Summary) -> str:
    """The tables and the certificate, in the style of the notebook around them."""
    summary = without_noise(summary)
    sections = {section: section_grids(summary, section, NOTEBOOK_ROOM) for section in ("design", *OUTCOMES)}
    return _fragment([summary], sections, f"{escape(verdict(summary))}<br>{_safe(effort(summary))}")


def sweep_fragment(summaries: Sequence[Summary], varied: Sequence[str]) -> str:
    """The same for a sweep, with a row for each point."""
    sections = sweep_grids([without_noise(summary) for summary in summaries], varied, NOTEBOOK_ROOM)
    return _fragment(summaries, sections, tally(summaries))


def _fragment(summaries: Sequence[Summary], sections: Mapping[str, list[Grid]], ending: str) -> str:
    parts = [f"<h4>{_safe(title)}</h4>"] if (title := summaries[0].title) else []
    for section, grids in sections.items():
        if tables := _tables(grids):
            layout = "display:flex;flex-wrap:wrap;gap:0 2em;align-items:flex-start"
            parts.append(f'<p><strong>{HEADINGS[section]}</strong></p><div style="{layout}">{tables}</div>')
    parts += [*_note(summaries), f"<p>{ending}</p>"]
    # The classes keep MathJax from reading labels with dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def page(summary: Summary, model: str = "", settings: Mapping[str, str] | None = None) -> str:
    """One self-contained page. `model` is the model as text; `settings` say what was run, by heading."""
    title = _safe(summary.title or "Equilibrium")
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{title}</h1>",
            *_body(without_noise(summary), model, settings or {}),
            f"<footer>Computed with eqprog {__version__}.</footer>\n</body>\n</html>\n",
        ]
    )


def _body(summary: Summary, model: str, settings: Mapping[str, str]) -> Iterator[str]:
    if summary.description:
        yield f'<p class="lead">{escape(printable_lines(summary.description))}</p>'
    facts = {"Source": summary.source, **settings}
    if stated := [f"{_safe(name)}: {_safe(value)}" for name, value in facts.items() if value]:
        yield f'<p class="quiet">{" &middot; ".join(stated)}</p>'
    yield f'<p class="verdict {escape(summary.status)}">{escape(verdict(summary))}</p>'
    for section in OUTCOMES:
        yield from _section(summary, section)
    yield _certificate(summary)
    if model:
        yield f"<h2>Model</h2>\n<pre>{escape(printable_lines(model))}</pre>"
    yield from _section(summary, "parameters")


def _section(summary: Summary, section: str) -> Iterator[str]:
    if not (tables := _tables(section_grids(summary, section, PAGE_ROOM))):
        return
    yield f"<h2>{HEADINGS[section]}</h2>"
    if section in _READINGS:
        yield f'<p class="quiet">{_READINGS[section]}</p>'
    if section == "shadow_prices":
        yield from _note([summary])
    charts = telling_charts(summary, section)[:MOST_CHARTS] if section in OUTCOMES else []
    groups = filter(None, [tables, "\n".join(map(svg.figure, charts))])
    yield _row("\n".join(map(_row, groups)))


def _note(summaries: Sequence[Summary]) -> list[str]:
    return [f"<p>{escape(note)}</p>" for note in notes(summaries)]


def _row(content: str) -> str:
    return f'<div class="row">{content}</div>'


def _certificate(summary: Summary) -> str:
    rows = [
        ("Status", summary.status.replace("_", " "), ""),
        (
            "Gap",
            number(summary.gap, 2),
            "The sum of the regrets, from best responses solved apart from the method.",
        ),
        ("Residual", number(summary.residual, 2), "How far the optimality conditions are from holding."),
        ("Method", summary.method, ""),
        ("Iterations", f"{summary.iterations:,}", ""),
        ("Seconds", f"{summary.seconds:.2f}", ""),
    ]
    cells = "".join(
        f"<tr><th>{name}</th><td>{_safe(value)}</td><td>{note}</td></tr>" for name, value, note in rows
    )
    return f'<h2>Certificate</h2>\n<table class="facts">{cells}</table>'


def _tables(grids: list[Grid]) -> str:
    cut = f"<p>Showing {MOST_GRIDS} of {len(grids):,} tables.</p>" if len(grids) > MOST_GRIDS else ""
    return "\n".join(map(_table, grids[:MOST_GRIDS])) + cut


def _table(grid: Grid) -> str:
    def line(cells: list[str], tag: str) -> str:
        count = len(grid.stubs)
        labels = "".join(f'<th class="label">{escape(cell)}</th>' for cell in cells[:count])
        return f"<tr>{labels}{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells[count:])}</tr>"

    headings = grid.stubs + grid.columns
    caption = f"<caption>{escape(grid.title)}</caption>" if grid.title else ""
    head = f"<thead>{line(headings, 'th')}</thead>" if any(headings) else ""
    body = "\n".join(line(row, "td") for row in grid.rows)
    note = f'<p class="quiet">{grid.note}</p>' if grid.note else ""
    return f'<div><div class="scroll"><table>{caption}{head}<tbody>{body}</tbody></table></div>{note}</div>'


def _safe(text: str) -> str:
    return escape(printable(text))
