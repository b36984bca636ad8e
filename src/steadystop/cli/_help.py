"""Help pages that show arguments as a user types them, where typer would show Python's types."""

from typing import Any

from typer.core import TyperCommand


class Command(TyperCommand):
    """A command whose help lists its arguments, and then its options."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(_typed(it) for it in self.params if _is_argument(it))]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        every: list[Any] = self.get_params(ctx)
        arguments = [(_typed(it), it.help or "") for it in every if _is_argument(it)]
        records = [it.get_help_record(ctx) for it in every if not _is_argument(it)]
        options = [record for record in records if record]  # A hidden option has no record.
        for title, rows in (("Arguments", arguments), ("Options", options)):
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def _typed(argument: Any) -> str:
    name: str = argument.metavar or argument.name.upper()
    return name if argument.required or name.startswith("[") else f"[{name}]"
