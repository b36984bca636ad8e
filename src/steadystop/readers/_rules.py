"""Every rule by which the reader changes or refuses data. The manual's table is made from this."""

from enum import Enum


class Rule(Enum):
    """What it does and on what evidence; the option that turns it off; its key under "skipped"."""

    PROGRESS = (
        "Takes out colours, progress bars and overwritten text: a terminal's control codes.",
        "--plain",
        "progress lines",
    )
    UNFINISHED = (
        "Skips a last line: it lacks its end, and fields or digits that those above all have.",
        "--plain",
        "unfinished lines",
    )
    MATCH = "Skips a line: it does not fit `--match`.", "", "lines that --match leaves out"
    EMPTY_ROW = "Skips a line: it holds nothing.", "", "empty rows"
    COMMENT = "Skips a line: it begins with `#`, `@`, `%` or `//`.", "--plain", "comment lines"
    NOT_DATA = (
        "Skips a line: it has words where the rows have numbers, or is not among a format's steps.",
        "--plain",
        "lines that are not data",
    )
    NUMERIC_HEADER = (
        "Takes a first row such as `0,1,2` for a header: it is whole, and all below are fractions.",
        "--header 0",
    )
    UNITS_ROW = "Skips the line below a header: its cells are units.", "--plain", "rows of units"
    ONE_ROW = "Reads a row as a series: the input has no other, and no header.", "--plain"
    MISSHAPEN = (
        "Skips a line of numbers between blanks: it has another width than the table.",
        "--plain",
        "rows with the wrong number of cells",
    )
    OTHER_ROWS = (
        "Skips rows: their header or names lack the chosen columns, or they follow text and are "
        "printed in another format, or far out of range.",
        "--plain",
        "rows without the chosen columns",
    )
    SEVERAL_LINES = (
        "Refuses records of several lines: a counter, or one of several headers, fits every "
        "k-th line only.",
        "--match",
    )
    RIVAL_LINES = (
        "Refuses an inner loop, or rival lines: named values keep alternating with short tables, "
        "or with unlike lines that have the chosen name.",
        "--match",
    )
    MOSTLY_UNREAD = (
        "Refuses to choose a table: a later one is twice as long, or has no header and half its "
        "length.",
        "--header",
    )
    FOREIGN = "Refuses a format that holds no series: its own mark.", "--match"
    SUMMARY = (
        "Skips a row: its label, its heading or its format calls it a total or a statistic.",
        "--plain",
        "summary rows",
    )
    TOTAL = (
        "Skips a last row, or one without its step: it is the sum or mean of those above, to more "
        "digits than chance gives.",
        "--plain",
        "summary rows",
    )
    PREPARATION = (
        "Skips minimisation steps and a sampler's adaptation: the program announces them.",
        "--match",
        "minimisation steps",
    )
    FAR_CELL = "Leaves out up to ten cells of a sheet: a long empty gap sets them apart.", "--plain"
    DATE_ORDER = "Takes day and month in one order: it gives the shorter steps in time.", ""
    QUANTITY = "Reads units, durations, brackets and answers as numbers: their spelling.", "--plain"
    EMPTY_CELL = "Skips a cell: it is empty, `NA`, `null` or `--`.", ""
    BAD_CELL = "Skips a cell that is no finite number: nobody chose its column, or `omit`.", ""
    FILL_VALUE = "Masks and scales a NetCDF variable: its attributes.", "--plain"
    CARRY = (
        "Lends the step or label of a line to the rows below: it has no measure of its own.",
        "--match",
        "rows without the chosen columns",
    )
    WHERE = "Skips a row: it does not meet `--where`.", "", "rows that --where leaves out"
    RUN_LABEL = (
        "Splits runs: a column such as `run` comes in blocks or in turn, or has a counter of its "
        "own under each value; or the format marks them.",
        "--plain",
    )
    NEW_RUN = "Splits runs: a [clock](#several-runs-in-one-input) starts again.", "--plain"
    RESTART = (
        "Skips the steps that a restart writes again: a clock goes back, under a new header or "
        "to go over the same steps in order.",
        "--plain",
        "repeated steps",
    )
    GROUPS = "Refuses to pool [groups](#groups): the format's word, or an exact design.", "--pool"
    LEVEL = "Averages over time: the format says that each value holds until the next.", "--plain"
    PERIODIC = "Moves values by a period, to lie around their centre: PLUMED's `SET`.", "--plain"
    NO_MEASURE = (
        "Leaves out a column: it is text, counts the rows, is constant, or has bad values.",
        "--column",
    )

    def __init__(self, text: str, off: str, skipped: str = "") -> None:
        self.label = self.name.lower().replace("_", "-")
        self.text = text
        self.off = off
        self.skipped = skipped


def manual_table() -> str:
    lines = ["| Rule | What it does | Evidence | Turned off by |", "|---|---|---|---|"]
    for rule in Rule:
        action, _, evidence = rule.text.removesuffix(".").partition(": ")
        off = f"`{rule.off}`" if rule.off else ""
        lines.append(f"| {rule.label} | {action} | {evidence} | {off} |")
    return "\n".join(lines)
