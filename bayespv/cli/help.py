"""Help that groups a command's options by task, and ends with examples."""

from typing import Any

import click


class Option(click.Option):
    def __init__(self, *names: Any, group: str = "Options", **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.group = group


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
