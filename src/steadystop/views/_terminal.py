"""The live table."""

from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from steadystop.monitors._snapshot import RunSnapshot
from steadystop.results._result import Result, Status, headline
from steadystop.views._text import UNKNOWN, compact, duration, percent, printable, tone

NAME = ""  # The column of names has no heading.
HEADINGS = (NAME, "estimate", "status", "n", "warm-up", "batch", "lag-1", "ineff.", "done", "left")
FLUSH_LEFT = (NAME, "estimate", "status")
# A narrow terminal loses these columns, in this order.
SPARE = ("ineff.", "batch", "warm-up", "lag-1", "n", "left")
BAR = 12


class Terminal:
    """A table at the foot of standard error, with messages scrolling above it."""

    def __init__(self) -> None:
        self.console = Console(stderr=True, highlight=False)
        self._live = Live(
            console=self.console, auto_refresh=False, transient=True, redirect_stdout=False
        )

    def draw(self, snapshot: RunSnapshot) -> None:
        self._live.update(table(snapshot, *self.console.size, self.console.options.ascii_only))
        if not self._live.is_started:
            self._live.start()
            self.console.show_cursor()  # or a kill would leave the shell without one
        self._live.refresh()

    def say(self, text: str, alarm: bool) -> None:
        self.console.print(Text(text, "bold red" if alarm else ""), soft_wrap=True)

    def close(self) -> None:
        self._live.stop()


def table(snapshot: RunSnapshot, width: int, height: int, ascii_only: bool = False) -> Group:
    """Fitted to the terminal. Every cell is a `Text`, so that nothing is read as markup."""
    names = snapshot.urgent(max(height - 8, 1))
    rows = [dict(zip(HEADINGS, _cells(snapshot, name), strict=True)) for name in names]
    if ascii_only:
        for row in rows:
            for cell in row.values():
                cell.plain = cell.plain.replace("±", "+/-").replace(UNKNOWN, "-")

    # Names are cut short while the columns are chosen, and get back the room that is left.
    widths = {heading: _column_width(heading, rows) for heading in HEADINGS}
    longest_name = widths[NAME]
    widths[NAME] = min(longest_name, 10)

    def room(gap: int) -> int:
        return width - sum(widths.values()) - gap * (len(widths) - 1)

    for heading in SPARE:
        if room(1) < 0:
            del widths[heading]
    gap = 2 if room(2) >= 0 else 1

    owed_to_names = min(longest_name, 20) - widths[NAME]
    bar = min(room(gap) - owed_to_names - 1, BAR)
    if bar >= 5 and not ascii_only and any(map(snapshot.share, names)):
        widths["done"] += bar + 1
        for name, row in zip(names, rows, strict=True):
            row["done"] = Text.assemble(_bar(snapshot.share(name), bar), f"{row['done'].plain:>5}")

    name_width = max(min(longest_name, widths[NAME] + room(gap)), 1)
    for row in rows:
        row[NAME].truncate(name_width, overflow="crop" if ascii_only else "ellipsis")
    hidden = len(snapshot.results) - len(names)
    return Group(_grid(list(widths), rows, gap), _footer(snapshot, hidden))


def _column_width(heading: str, rows: list[dict[str, Text]]) -> int:
    widest_cell = max((row[heading].cell_len for row in rows), default=0)
    return max(len(heading), widest_cell)


def _grid(headings: list[str], rows: list[dict[str, Text]], gap: int) -> Table:
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, gap - 1, 0, 0))
    for heading in headings:
        grid.add_column(heading, justify="left" if heading in FLUSH_LEFT else "right", no_wrap=True)
    for row in rows:
        grid.add_row(*(row[heading] for heading in headings))
    return grid


def _cells(snapshot: RunSnapshot, name: str) -> list[Text]:
    result = snapshot.results[name]
    return [
        Text(printable(name), "bold"),
        _estimate(result),
        Text(result.status, tone(result.status)),
        Text(compact(result.n)),
        Text(compact(result.deleted)),
        Text(compact(result.batch_size)),
        Text(UNKNOWN if result.lag1 is None else f"{result.lag1:z.2f}"),
        Text(compact(result.inefficiency)),
        Text(percent(snapshot.share(name))),
        Text(duration(snapshot.seconds_left.get(name))),
    ]


def _estimate(result: Result) -> Text:
    if result.estimate is not None and result.half_width is None:
        return Text(f"{result.estimate:.5g} ± ?", "dim")
    return Text(headline(result))


def _bar(share: float | None, size: int) -> Text:
    if share is None:
        return Text(" " * size)
    full = int(share * size)
    return Text.assemble(("━" * full, "cyan"), ("┄" * (size - full), "dim"))


def _footer(snapshot: RunSnapshot, hidden: int) -> Text:
    footer = Text()
    footer.append(f"{duration(snapshot.seconds)} so far. ", "dim")
    if hidden:
        footer.append(f"{hidden:,} more measures are not shown. ", "dim")
    changed = [name for name, r in snapshot.results.items() if r.status is Status.CHANGED]
    straggler = snapshot.straggler()
    if straggler:
        footer.append(f"Waiting for {printable(straggler)}. ")
    explained = snapshot.holding_up
    if not explained and len(snapshot.results) == 1:
        explained = next(iter(snapshot.results))
    if explained and explained not in changed:  # A change gets a line of its own below.
        footer.append(printable(snapshot.results[explained].reason), "dim")
    for name in changed[:2]:
        footer.append("\n" + printable(f"{name}: {snapshot.results[name].reason}"), "bold red")
    return footer
