"""The public names of a package, by topic, with their docstrings."""

import inspect
import re
from importlib import import_module

from .markdown import function_link, summary, table

# By the start of a name's module. The first that fits counts.
_TOPICS = {
    "polsar_xr": {
        "Opening and saving": ("io",),
        "Calibration": ("stages.calibration",),
        "Matrices and averaging": ("stages.matrices",),
        "Decompositions": ("stages.decompositions",),
        "Correlation and synthesis": ("stages.correlation", "stages.synthesis", "stages.transects"),
        "Classes": ("stages.classification",),
        "Change": ("stages.change",),
        "Terrain and maps": ("stages.terrain", "stages.gis", "geometry"),
        "Simulation": ("stages.simulation", "stages.flight"),
        "Errors": ("errors",),
    },
    "polsar_xr.theory": {
        "Polarization states": ("states",),
        "Matrices": ("bases", "synthesis"),
        "Targets": ("targets", "models"),
        "The radar equation": ("radar_equation",),
        "Cross-sections": ("cross_sections",),
    },
}


def described(package: str) -> str:
    module, topics = import_module(package), _TOPICS.get(package, {})
    members: dict[str, dict[str, object]] = {topic: {} for topic in (*topics, "Others")}
    for name in sorted(module.__all__):
        member = getattr(module, name)
        place = member.__module__.removeprefix(f"{package}.")
        members[next((one for one in topics if place.startswith(topics[one])), "Others")][name] = member
    return "\n".join(
        (f"## {topic}\n\n" if topics else "") + _topic(package, named)
        for topic, named in members.items()
        if named
    )


def _topic(package: str, members: dict[str, object]) -> str:
    rows = [(function_link(name, package), summary(member)) for name, member in members.items()]
    entries = "".join(
        f".. auto{'exception' if inspect.isclass(member) else 'function'}:: {package}.{name}\n"
        for name, member in members.items()
    )
    return f"{table(('name', 'purpose'), rows)}\n```{{eval-rst}}\n{entries}```\n"


def keep_formulas_plain(
    _: object, what: str, name: str, member: object, options: object, lines: list[str]
) -> None:
    """Docstrings are written for `help`, where |x| is a magnitude and not reStructuredText's substitution."""
    in_example = False
    for number, line in enumerate(lines):
        in_example = line.lstrip().startswith(">>>") or (in_example and bool(line.strip()))
        if not in_example:
            line = line.replace(" -- ", " – ")  # Napoleon puts that after each parameter.
            lines[number] = re.sub(r"(`+[^`]*`+)|\|", lambda found: found[1] or r"\|", line)
