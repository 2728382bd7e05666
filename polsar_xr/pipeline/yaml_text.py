"""Strict YAML: plain data only, and nothing that is read differently from how it looks."""

import re
from pathlib import Path
from typing import Any

import yaml

from polsar_xr.errors import InputError, unknown
from polsar_xr.io.containers.text import read_text
from polsar_xr.storage.location import Location

MAX_DEPTH = 16
MAX_BYTES = 64 << 10


def _fault(problem: str, place: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=place.start_mark)


class _Loader(yaml.SafeLoader):
    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()
        if isinstance(event, yaml.AliasEvent):
            raise _fault("aliases are not supported; write the value out", event)
        if getattr(event, "tag", None):
            raise _fault("tags are not supported; write a plain value", event)
        if self.depth >= MAX_DEPTH:
            raise _fault(f"nested over {MAX_DEPTH} levels deep", event)
        self.depth += 1
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        mapping = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _fault("a key must be a plain name", key)
            if key.value in mapping:
                raise _fault(f"{key.value!r} is given twice; keep one", key)
            mapping[key.value] = self.construct_object(value, deep=True)
        return mapping


# YAML 1.2's plain values. Version 1.1 reads 011 as 9, 1:30 as 90, no as false and 1e-3 as text.
_Loader.yaml_implicit_resolvers = {}
for _tag, _pattern in (
    ("null", r"~|null|Null|NULL|"),
    ("bool", r"true|True|TRUE|false|False|FALSE"),
    ("int", r"[-+]?[0-9]{1,18}"),
    ("float", r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?"),
):
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})$"), None)
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))


class _ValueLoader(_Loader):
    """Knows no comments: the scanner is shown each # as a letter, and values are cut from the true text."""

    def peek(self, index: int = 0) -> str:
        character: str = super().peek(index)
        return "x" if character == "#" else character


def parse_yaml(text: str, where: object) -> Any:
    return _load(text, _Loader, where)


def parse_value(text: str, where: object) -> Any:
    """A value from the command line, where ``#`` is a character like any other."""
    return _load(text, _ValueLoader, where)


def _load(text: str, loader: type[_Loader], where: object) -> Any:
    try:
        return yaml.load(text, loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = " Indent with spaces, not tabs." if "\\t" in str(error.problem) else ""
        raise InputError(f"{where}{line}: {error.problem}.{hint}") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"{where} is not plain YAML: {str(error).splitlines()[0]}.") from None


def ready_files(folder: str) -> dict[str, Path]:
    """The YAML files that come with the package. A wheel holds them inside it, a checkout beside it."""
    places = Path(__file__).with_name(folder), Path(__file__).parents[2] / folder
    return {path.stem: path for path in sorted(next(filter(Path.is_dir, places)).glob("*.yaml"))}


def read_yaml(name_or_path: str, folder: str, what: str) -> tuple[dict[str, Any], Location]:
    """The content of a file, or of the ready one of that name, and where it is."""
    ready, path = ready_files(folder), Location.of(name_or_path)
    if not path.is_file() and name_or_path in ready:
        path = Location.of(ready[name_or_path])
    elif not path.exists():
        raise InputError(f"There is no file {path}. {unknown(f'ready {what}', name_or_path, ready)}")
    content = parse_yaml(read_text(path, MAX_BYTES), path)
    if not isinstance(content, dict):
        raise InputError(f"{path} is not a {what}: it must hold lines of the form 'key: value'.")
    return content, path
