"""The figures of a precision study."""

from collections.abc import Iterator, Mapping, Sequence

from bitwalk.studies.charts import Axes, Chart, Panel, Row, Series, Style, grouped
from bitwalk.studies.precision_findings import Findings
from bitwalk.studies.sweep import BASE, settings_of

_RATIO = "correction variance / level variance"
_GAIN = "predicted gain over double precision"
_TABLE_AXIS, _WORD_AXIS = "table bits", "word length (bits)"
_AT_WORDS = f"words of {BASE.state_bits} bits"
_AT_TABLE = f"tables of {BASE.table_bits} bits"
_MOST_SIGNALS = 60


def charts_of(findings: Findings, tables: Mapping[str, Sequence[Row]]) -> Iterator[Chart]:
    if tables["front"]:
        yield _front(tables["front"], findings.boards[0].name)
    if tables["widths"]:
        yield _widths(tables["widths"], findings.boards[0].name)
    if tables["sweep"]:
        yield _levels(tables["levels"])
        yield _sweep(tables["sweep"])
        yield _gains(tables["sweep"], ["twin", *(board.name for board in findings.boards)])


def _varying(rows: Sequence[Row], *free: str) -> list[Row]:
    """The rows whose other settings are the base's."""
    fixed = {name: value for name, value in settings_of(BASE).items() if name not in free}
    return [row for row in rows if all(row[name] == value for name, value in fixed.items())]


def _levels(rows: Sequence[Row]) -> Chart:
    def panel(setting: str, label: str, title: str) -> Panel:
        groups = sorted(grouped(_varying(rows, setting), setting).items())
        series = (Series.of(label.format(n), some, "level", "variance_ratio") for n, some in groups)
        return Panel("level", _RATIO, tuple(series), title=title)

    return Chart(
        "levels",
        "Correction variance by level",
        "A small table costs about the same on all coupled levels. Short words cost more on each "
        "finer one, since rounding errors add up while the level's own variance falls. At a ratio "
        "near 1 the cheap path is of no use. Bars are one standard error.",
        (
            panel("table_bits", "{} table bits", _AT_WORDS),
            panel("state_bits", "{}-bit words", _AT_TABLE),
        ),
    )


def _sweep(rows: Sequence[Row]) -> Chart:
    rows = [{**row, "uncorrected_bias": abs(row["uncorrected_bias"])} for row in rows]
    saturates = any(row["saturated"] for row in rows)

    def panels(column: str, label: str, log: Axes) -> Iterator[Panel]:
        for x, by, axis, title, name in (
            ("table_bits", "table_kind", _TABLE_AXIS, _AT_WORDS, "cell {}s"),
            ("state_bits", "rounding", _WORD_AXIS, _AT_TABLE, "rounding '{}'"),
        ):
            groups = grouped(sorted(_varying(rows, x, by), key=lambda row: row[x]), by)
            series = (Series.of(name.format(key), groups[key], x, column) for key in sorted(groups))
            yield Panel(axis, label, tuple(series), log, title)

    return Chart(
        "sweep",
        "Tables, words and rounding",
        "The pooled variance ratio, and the bias that the correction removes, over the levels that "
        "eps needs. Bars are one standard error; a bias whose bar reaches far down is lost in the "
        "noise. "
        + ("Saturations are those of the worst level." if saturates else "No path saturated."),
        (
            *panels("variance_ratio", _RATIO, "y"),
            *panels("uncorrected_bias", "|bias| without correction", "y"),
            *(panels("saturated", "share of paths that saturate", "") if saturates else ()),
        ),
    )


def _gains(rows: Sequence[Row], devices: Sequence[str]) -> Chart:
    def panel(x: str, axis: str, title: str) -> Panel:
        some = sorted(_varying(rows, x), key=lambda row: row[x])
        series = (Series.of(device, some, x, f"gain_{device}") for device in devices)
        return Panel(axis, _GAIN, tuple(series), title=title)

    return Chart(
        "gains",
        "Predicted gain",
        "The time to eps in double precision over that with the device, from the measured "
        "variances and a cost model. The twin is held to the one profile here. It slows down "
        "beyond 8 table bits or 16-bit words. All draw pseudo-random points. A board has "
        "no point where the design does not fit.",
        (panel("table_bits", _TABLE_AXIS, _AT_WORDS), panel("state_bits", _WORD_AXIS, _AT_TABLE)),
    )


def _front(rows: Sequence[Row], board: str) -> Chart:
    rows = sorted(rows, key=lambda row: row["luts"])
    best = grouped((row for row in rows if row["on_front"]), "family")
    groups: list[tuple[str, list[Row], Style]] = [
        ("a width for each signal", best.get("optimised", []), "line"),
        ("one width for all", best.get("uniform", []), "dashed"),
        ("the board's default", [row for row in rows if row["family"] == "default"], "points"),
        ("chosen", [row for row in rows if row["chosen"]], "star"),
    ]

    def panel(column: str, label: str, log: Axes) -> Panel:
        series = (Series.of(name, some, "luts", column, style=way) for name, some, way in groups)
        return Panel("LUTs for each lane", label, tuple(series), log)

    return Chart(
        "front",
        f"Area against variance on the {board}",
        "Each point is a datapath, measured on the twin; its LUTs come from the resource model. "
        "Smaller lanes leave more variance to the host, but more of them fit, until the board runs "
        "out of multipliers. Words longer than a multiplier's inputs make every product dearer.",
        (panel("variance_ratio", _RATIO, "y"), panel("gain", _GAIN, "")),
    )


def _widths(rows: Sequence[Row], board: str) -> Chart:
    longest = sorted(rows, key=lambda row: -row["bits"])[:_MOST_SIGNALS]
    roles = grouped(({**row, "role": row["signal"].split()[0]} for row in longest), "role")
    series = (
        Series.of(role, some, "bits", "signal", style="points") for role, some in roles.items()
    )
    return Chart(
        "widths",
        f"Word lengths for the {board}",
        "The chosen profile. A register holds a state, an operand feeds a multiplier, a table "
        "holds the draws, and a signal is any other value with several users."
        + f" These are the {_MOST_SIGNALS} longest."
        * (len(rows) > _MOST_SIGNALS),
        (Panel(_WORD_AXIS, "signal", tuple(series), ""),),
    )
