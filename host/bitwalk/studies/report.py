"""A study as HTML that needs no other file, no script and no network."""

from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from html import escape

from bitwalk.studies.charts import Chart, Row
from bitwalk.studies.content import ReportContent
from bitwalk.version import __version__

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem; margin-bottom: 0 } h2 { font-size: 1.2rem; margin-top: 2rem }
table { border-collapse: collapse; font-size: .85rem; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .6rem; text-align: right; border-bottom: 1px solid #ddd }
td { white-space: nowrap } .text { text-align: left } .wide { overflow-x: auto }
figure { margin: 2rem 0 } figcaption, .note { color: #555; font-size: .9rem }
pre { white-space: pre-wrap; background: #f5f5f5; padding: .8rem }
.warning { border-left: 4px solid #d55e00; padding-left: .8rem }
summary { cursor: pointer }
"""


def page(report: ReportContent, images: Mapping[str, bytes]) -> str:
    """Return the whole report as an HTML page. `images` has each chart's PNG by its name."""
    data = (_data(name, rows) for name, rows in report.tables.items() if rows)
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            '<link rel="icon" href="data:,">',  # or the browser asks for one
            f"<title>{escape(report.title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
            article(report, images),
            f"<h2>Problem and data</h2>\n<pre>{escape(repr(report.problem))}</pre>",
            *data,
            "</body>\n</html>\n",
        ]
    )


def article(report: ReportContent, images: Mapping[str, bytes]) -> str:
    """Return the findings without the raw data, as HTML that a notebook can show too."""
    summary = report.summary
    eps = f"eps {report.eps:g}, " if report.eps else ""
    parts = [
        f"<h1>{escape(report.title)}</h1>",
        f'<p class="note">{eps}seed {report.seed}, bitwalk {__version__}</p>',
        *(f'<p class="warning">Warning: {escape(warning)}</p>' for warning in report.warnings),
        "<h2>Recommendation</h2>",
        *(f"<p>{escape(line)}</p>" for line in report.recommendation.splitlines()),
    ]
    if summary.rows:
        texts = range(summary.left)
        parts += ["<h2>Results</h2>", _table(summary.headings, summary.rows, texts)]
        parts.append(f'<p class="note">{escape(summary.note)}</p>')
    parts += [_figure(chart, images[chart.name]) for chart in report.charts]
    # The classes keep a notebook's MathJax off the dollar signs in a name.
    return '<article class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</article>"


def _figure(chart: Chart, png: bytes) -> str:
    source = f"data:image/png;base64,{b64encode(png).decode()}"
    return (
        f'<figure><img alt="{escape(chart.title)}" style="max-width: 100%" src="{source}">'
        f"<figcaption>{escape(chart.caption)}</figcaption></figure>"
    )


def _data(name: str, rows: Sequence[Row]) -> str:
    def shown(value: object) -> str:
        return "" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)

    texts = [n for n, value in enumerate(rows[0].values()) if isinstance(value, str)]
    table = _table(list(rows[0]), ([shown(value) for value in row.values()] for row in rows), texts)
    return f"<details><summary>{escape(name)}</summary>{table}</details>"


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]], texts: Sequence[int]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        starts = (f'<{tag} class="text">' if n in texts else f"<{tag}>" for n in range(len(cells)))
        filled = (f"{s}{escape(cell)}</{tag}>" for s, cell in zip(starts, cells, strict=True))
        return f"<tr>{''.join(filled)}</tr>\n"

    body = line("th", headings) + "".join(line("td", row) for row in rows)
    return f'<div class="wide"><table>\n{body}</table></div>'
