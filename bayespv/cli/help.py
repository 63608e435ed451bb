"""Options that lose no value, and help that groups them by task."""

from typing import Any

import click

from bayespv.support.errors import InputError, listing


class Option(click.Option):
    """Refuses a second value unless it repeats, where Click would keep the last in silence."""

    def __init__(self, *names: Any, group: str = "Options", **settings: Any) -> None:
        self.group, self.repeats = group, settings.get("multiple", False)
        if not (self.repeats or settings.get("is_flag")):
            settings |= {"multiple": True, "callback": _only_value}
            if "default" in settings:
                settings["default"] = [settings["default"]]
        super().__init__(*names, **settings)


def _only_value(ctx: click.Context, option: click.Parameter, values: tuple[Any, ...]) -> Any:
    first, *others = dict.fromkeys(values or [None])
    if not others:
        return first
    cure = "Give it once."
    if option.name == "disease":
        cure = (
            "If the gold standard is in several columns, make one column of them in the file: for "
            "example, diseased if any is positive, blank if all are blank, and otherwise healthy."
        )
    elif option.metavar == "COLUMN":
        cure = "Give it once. To use several columns together, first make one column of them."
    given = listing(map(repr, [first, *others]))
    raise InputError(f"{option.opts[0]} takes one value, and was given {given}. {cure}")


class Command(click.Command):
    """Shows the options under their groups, in the order of `groups`."""

    def __init__(self, *names: Any, groups: tuple[str, ...] = (), **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.groups = groups

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {name: [] for name in self.groups}
        for option in self.get_params(ctx):
            if (row := option.get_help_record(ctx)) is not None:
                sections.setdefault(getattr(option, "group", "Output"), []).append(row)
        for name, rows in sections.items():
            with formatter.section(name):
                formatter.write_dl(rows, col_max=26)


def option(group: str, *names: str, **settings: Any) -> Any:
    return click.option(*names, cls=Option, group=group, **settings)
