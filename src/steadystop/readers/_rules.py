"""Every rule by which the reader changes or refuses data. The manual's table is made from this."""

from enum import Enum


class Rule(Enum):
    """What it does; its evidence; the option that turns it off; and its key under "skipped"."""

    # The user's own word
    MATCH = "Skips a line", "It does not fit `--match`", "", "lines that --match leaves out"
    WHERE = "Skips a row", "It does not meet `--where`", "", "rows that --where leaves out"

    # Lines
    PROGRESS = (
        "Takes out colours, progress bars and overwritten text",
        "A terminal's control codes",
        "--plain",
        "progress lines",
    )
    UNFINISHED = (
        "Skips a last line",
        "It lacks its end, and fields or decimals that all above it have",
        "--plain",
        "unfinished lines",
    )
    EMPTY_ROW = "Skips a line", "It holds nothing", "", "empty rows"
    COMMENT = "Skips a line", "It begins with `#`, `@`, `%` or `//`", "--plain", "comment lines"

    # Records
    FOREIGN = "Refuses a format that holds no series", "Its own mark", "--match"
    NUMERIC_HEADER = (
        "Takes a first row such as `0,1,2` for a header",
        "Its numbers are whole and in order, and all below are fractions",
        "--header 0",
    )
    UNITS_ROW = "Skips the line below a header", "Its cells are units", "--plain", "rows of units"
    ONE_ROW = "Reads a row as a series", "There is no other row, and no header", "--header 0"
    NOT_DATA = (
        "Skips a line",
        "It has words where the rows have numbers, or is not among a format's steps",
        "--plain",
        "lines that are not data",
    )
    MISSHAPEN = (
        "Skips a line of numbers between blanks",
        "It has another width than the table",
        "--plain",
        "rows with the wrong number of cells",
    )
    OTHER_ROWS = (
        "Skips rows",
        "Their header or their own names lack the chosen columns",
        "--plain",
        "rows without the chosen columns",
    )
    SUMMARY = (
        "Skips a row",
        "Its label, its heading or its format calls it a total or a statistic",
        "--plain",
        "summary rows",
    )
    PREPARATION = (
        "Skips minimisation steps, and a sampler's adaptation",
        "The program announces them",
        "--match",
        "minimisation steps",
    )
    SEVERAL_LINES = (
        "Refuses records of several lines",
        "A counter fits every k-th line only, or lines keep changing under several lines of names",
        "--match",
    )
    RIVAL_LINES = (
        "Refuses an inner loop, or other rival lines",
        "Two sorts of line with a measured name keep alternating, or short tables and values do",
        "--match",
    )
    LATER_TABLE = (
        "Refuses a later table that has no header",
        "Below text, no counter goes on, and five rows in a row, or the last two, have another "
        "format or range",
        "--header",
    )
    MOSTLY_UNREAD = (
        "Refuses to take a table for the data",
        "Many more lines with numbers stand below it, or among its rows",
        "--column",
    )

    # Values
    QUANTITY = (
        "Reads units, durations, brackets and answers as numbers",
        "Their spelling",
        "--plain",
    )
    DATE_ORDER = "Takes day and month in one order", "It gives the shorter steps in time", ""
    EMPTY_CELL = "Skips a cell", "It is empty, `NA`, `null` or `--`", ""
    BAD_CELL = (
        "Skips a cell that is no finite number",
        "Nobody chose its column, or `--nan-policy omit`",
        "--column",
    )
    FAR_CELL = (
        "Leaves out up to ten cells of a sheet",
        "A long empty gap sets them apart",
        "--plain",
    )
    FILL_VALUE = "Masks and scales a NetCDF variable", "Its attributes", "--plain"

    # What the table means
    CARRY = (
        "Lends the step or label of a line to the rows below",
        "It has no measure of its own",
        "--match",
        "rows without the chosen columns",
    )
    TOTAL = (
        "Skips a last row, or one without its step",
        "It is the sum or mean of those above, to more digits than chance gives",
        "--plain",
        "summary rows",
    )
    RUN_LABEL = (
        "Splits runs",
        "The format marks them; or a column such as `run` comes in blocks, in turn, or with a "
        "counter under each value",
        "--plain",
    )
    NEW_RUN = "Splits runs", "A clock starts again", "--plain"
    RESTART = (
        "Skips the steps that a restart writes again",
        "A clock goes back, under a new header or to go over the same steps in order",
        "--plain",
        "repeated steps",
    )
    GROUPS = (
        "Refuses to pool groups",
        "The format's word; or an exact design, and a measure that differs beyond chance",
        "--pool",
    )
    LEVEL = "Averages over time", "The format says that each value holds until the next", "--match"
    PERIODIC = "Moves values by a period, to lie around their centre", "PLUMED's `SET`", "--header"
    NO_MEASURE = (
        "Leaves out a column",
        "It counts the rows, is constant, has bad values, or has another length or shape",
        "--column",
    )

    def __init__(self, action: str, evidence: str, off: str, skipped: str = "") -> None:
        self.label = self.name.lower().replace("_", "-")
        self.action = action
        self.evidence = evidence
        self.off = off
        self.skipped = skipped


def manual_table() -> str:
    lines = ["| Rule | What it does | Evidence | Turned off by |", "|---|---|---|---|"]
    for rule in Rule:
        off = f"`{rule.off}`" if rule.off else ""
        lines.append(f"| {rule.label} | {rule.action} | {rule.evidence} | {off} |")
    return "\n".join(lines)
