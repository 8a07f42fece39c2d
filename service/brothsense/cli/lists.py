"""Lets an option that can be repeated also take several values: `--online a.csv b.csv`."""

from typing import Any

from typer.core import TyperCommand


class ListCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        repeatable = {flag for param in self.params if param.multiple for flag in param.opts}
        spelled_out: list[str] = []
        current = None
        for argument in args:
            if argument.startswith("-"):
                current = argument if argument in repeatable else None
            elif current and spelled_out[-1] != current:
                spelled_out.append(current)
            spelled_out.append(argument)
        return super().parse_args(ctx, spelled_out)
