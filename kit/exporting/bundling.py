"""One Python file, made of just those definitions of the kit that some classes need."""

import ast
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from graphlib import TopologicalSorter

from kit.exporting.definitions import Definition, Import, find, home_of, references

Key = tuple[Definition | Import, str]
"""One name that a definition or an import gives."""


@dataclass(frozen=True)
class _Piece:
    text: str
    uses: dict[str, Key]


def bundle(header: str, public: Collection[type], others: Collection[type]) -> tuple[str, dict[type, str]]:
    """The source, and what each class is called in it. The `public` ones keep their names and all their methods."""
    keys = {kind: _key_of(kind) for kind in [*public, *others]}
    pieces = _collect([key[0] for key in keys.values()], {keys[kind][0] for kind in public})
    names = _distinct_names([*keys.values(), *(key for piece in pieces.values() for key in piece.uses.values())])
    source = f"{header}\n\n{_import_lines([item for item, _ in names if isinstance(item, Import)])}\n"
    for module, definitions in _by_module(pieces, last=[kind.__module__ for kind in public]).items():
        source += f"\n\n# ---- {module} ----\n"
        follows_constant = True
        for definition in definitions:
            is_constant = not definition.lines[0].startswith(("@", "def ", "class "))
            source += "" if is_constant and follows_constant else "\n\n"
            source += _renamed(pieces[definition], names) + "\n"
            follows_constant = is_constant
    return source, {kind: names[key] for kind, key in keys.items()}


def _key_of(kind: type) -> Key:
    key = find(kind.__module__, kind.__name__)
    assert key is not None
    return key


def _collect(roots: list[Definition | Import], whole: Collection[Definition | Import]) -> dict[Definition, _Piece]:
    """A method is kept once any code names it. It may name further ones, so this repeats until none is new."""
    attributes: set[str] = set()
    while True:
        pieces: dict[Definition, _Piece] = {}
        waiting, n_attributes = list(roots), len(attributes)
        while waiting:
            item = waiting.pop()
            if isinstance(item, Import) or item in pieces:
                continue
            text = item.text(None if item in whole else attributes)
            names, used_attributes = references(text, item.module)
            uses = {name: key for name in sorted(names) if (key := find(item.module, name))}
            pieces[item] = _Piece(text, uses)
            attributes |= used_attributes
            waiting += [used for used, _ in uses.values()]
        if len(attributes) == n_attributes:
            return pieces


def _distinct_names(keys: list[Key]) -> dict[Key, str]:
    """Where two modules use one name, the later gets a number. Imports come first, so that they keep theirs."""
    names: dict[Key, str] = {}
    for key in sorted(dict.fromkeys(keys), key=lambda key: isinstance(key[0], Definition)):
        name, number = key[1], 1
        while name in names.values():
            number += 1
            name = f"{key[1]}_{number}"
        names[key] = name
    return names


def _renamed(piece: _Piece, names: dict[Key, str]) -> str:
    changes = {old: names[key] for old, key in piece.uses.items() if names[key] != old}
    lines = [line.encode() for line in piece.text.split("\n")]  # the parser counts bytes
    for row, column, old in sorted(_places_of_names(piece.text), reverse=True):
        if old in changes:
            lines[row] = lines[row][:column] + changes[old].encode() + lines[row][column + len(old) :]
    return b"\n".join(lines).decode()


def _places_of_names(text: str) -> Iterator[tuple[int, int, str]]:
    tree = ast.parse(text)
    first = tree.body[0]
    if isinstance(first, ast.FunctionDef | ast.ClassDef):
        yield first.lineno - 1, len("def " if isinstance(first, ast.FunctionDef) else "class "), first.name
    yield from ((node.lineno - 1, node.col_offset, node.id) for node in ast.walk(tree) if isinstance(node, ast.Name))


def _import_lines(imports: list[Import]) -> str:
    lines, members = [], defaultdict(list)
    for item in imports:
        original = item.member or item.module
        words = original if item.name == original else f"{original} as {item.name}"
        if item.member is None:
            lines.append(f"import {words}")
        else:
            members[item.module].append(words)
    from_lines = [f"from {module} import {', '.join(sorted(names))}" for module, names in members.items()]
    return "\n".join(sorted([*sorted(lines), *sorted(from_lines)], key=lambda line: "numpy" in line))


def _by_module(pieces: dict[Definition, _Piece], last: list[str]) -> dict[str, list[Definition]]:
    """Each module after those that it uses, and its definitions in their own order."""
    by_module: dict[str, list[Definition]] = defaultdict(list)
    needs: dict[str, set[str]] = defaultdict(set)
    for definition in sorted(pieces, key=home_of):
        module = home_of(definition)[0]
        by_module[module].append(definition)
        used = {home_of(item)[0] for item, _ in pieces[definition].uses.values() if isinstance(item, Definition)}
        needs[module] |= used - {module}
    order = TopologicalSorter({module: sorted(used) for module, used in needs.items()}).static_order()
    return {module: by_module[module] for module in [*(name for name in order if name not in last), *last]}
