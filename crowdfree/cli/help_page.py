"""The page that --help shows for a command, without the Python types and brackets that Typer would add."""

from typing import Any

from typer.core import TyperCommand


class PlainCommand(TyperCommand):
    """A command whose arguments are shown by their `metavar` alone, and whose summary is never cut off."""

    def get_short_help_str(self, limit: int = 45) -> str:
        """Return the first paragraph of the command's docstring, however long it is."""
        return " ".join((self.help or "").partition("\n\n")[0].split())

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Return what follows the command's name in the usage line."""
        return ["[OPTIONS]", *(argument.metavar for argument in self._parameters(ctx, "argument"))]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write the lists of arguments and of options."""
        arguments = [(each.metavar.strip("[]."), each.help) for each in self._parameters(ctx, "argument")]
        options = [
            (each.get_help_record(ctx)[0].replace("<", "").replace(">", ""), _description(each))
            for each in self._parameters(ctx, "option")
        ]
        for title, rows in (("Arguments", arguments), ("Options", options)):
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)

    def _parameters(self, ctx: Any, kind: str) -> list[Any]:
        shown = (each for each in self.get_params(ctx) if not getattr(each, "hidden", False))
        return [each for each in shown if each.param_type_name == kind]


def _description(option: Any) -> str:
    """Return an option's help, with a sentence on its default or on its being required."""
    if option.required:
        return f"{option.help} This option is required."
    if option.is_flag or option.default is None:
        return str(option.help)
    return f"{option.help} The default is {getattr(option.default, 'value', option.default)}."
