"""Each command with all its arguments and options, as `--help` gives them."""

import inspect
from typing import Any

from typer.main import get_command

from polsar_xr.cli.main import app

from .markdown import prose, table


def described() -> str:
    program: Any = get_command(app)
    context = program.context_class(program, info_name="polsar", **program.context_settings)
    rows = [
        (f"[`polsar {name}`](#polsar-{name})", prose(command.help.partition("\n")[0]))
        for name, command in program.commands.items()
    ]
    sections = [
        _command(command, command.context_class(command, context, name))
        for name, command in program.commands.items()
    ]
    return "\n".join([table(("command", "purpose"), rows), *sections])


def _command(command: Any, context: Any) -> str:
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    usage = " ".join([context.command_path, *(one.metavar or one.name.upper() for one in arguments)])
    paragraphs = "\n\n".join(map(prose, inspect.cleandoc(command.help).split("\n\n")))
    rows = []
    for parameter in sorted(command.params, key=lambda one: one not in arguments):
        if record := parameter.get_help_record(context):
            rows.append(
                (
                    f"`{parameter.metavar or record[0] if parameter in arguments else record[0]}`",
                    prose(record[1]),
                )
            )
    options = table(("argument or option", "meaning"), rows)
    return f"## {context.command_path}\n\n{paragraphs}\n\n```\n{usage} [OPTIONS]\n```\n\n{options}"
