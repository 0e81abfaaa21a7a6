"""Dotted keys, such as `limits.max_spacing_m`, in nested tables."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from buscorridor.errors import InputError

Tree = dict[str, Any]


def split_key(key: str) -> list[str]:
    """The parts of a key. A part that holds a dot is quoted, as in TOML."""
    if '"' not in key:
        return [part.strip() for part in key.split(".")]
    try:
        node: Any = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:
        raise InputError(f"'{key}' is not a key. Write it like limits.max_spacing_m.") from None
    parts = []
    while isinstance(node, dict):
        name, node = next(iter(node.items()))
        parts.append(name)
    return parts


def join_key(*parts: str) -> str:
    return ".".join(f'"{part}"' if "." in part else part for part in parts)


def merge(*layers: Mapping[str, Any]) -> Tree:
    """A copy of the first layer with each of the others over it, table by table."""
    merged: Tree = {}
    for layer in layers:
        for key, value in layer.items():
            below = merged.get(key)
            if isinstance(value, Mapping):
                value = merge(below if isinstance(below, Mapping) else {}, value)
            merged[key] = value
    return merged


def leaves(tree: Mapping[str, Any], *path: str) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from leaves(value, *path, key)
        else:
            yield (*path, key), value


def expand(key: str, tree: Mapping[str, Any]) -> list[list[str]]:
    """The paths that a key stands for: `*` is every entry that the tree has at that place."""
    paths: list[tuple[list[str], Any]] = [([], tree)]
    for part in split_key(key):
        paths = [
            ([*path, name], node.get(name) if isinstance(node, Mapping) else None)
            for path, node in paths
            for name in ([part] if part != "*" else node if isinstance(node, Mapping) else [])
        ]
    return [path for path, _ in paths]


def value_at(tree: Any, path: Sequence[str]) -> Any:
    """The value at a path, or None."""
    for part in path:
        tree = tree.get(part) if isinstance(tree, Mapping) else None
    return tree


def nest(path: list[str], value: Any) -> Tree:
    for part in reversed(path):
        value = {part: value}
    return dict(value)


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML if it reads as TOML, else text."""
    text = text.strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        try:
            return float(text)
        except ValueError:
            return text
