"""Which source file of a Rust crate uses which, read from the paths in its text.

A path counts for the file that defines the item, whatever re-exports lie between. Test code is left out.
A method call has no path, so it does not count for the file of its `impl`.
"""

import os
import re
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

RustPath = tuple[str, ...]

TOKEN = re.compile(
    r"""//[^\n]* | /\*.*?\*/
    | [bc]?r(?P<hashes>\#*)".*?"(?P=hashes) | "(?:\\.|[^"\\])*" | '(?:\\.[^']*|[^'\\])'
    | (?P<code>\w+|::|\.\.|\S)""",
    re.VERBOSE | re.DOTALL,
)
DEFINERS = {"const", "enum", "fn", "static", "struct", "trait", "type", "union"}
TEST_ONLY = re.compile(r"#\[cfg\((all\()?test[,)]")
PLACED = re.compile(r'#\[path = "(?P<file>[^"]*)"\][^;]*?\bmod (?P<name>\w+);')
INDEXES = {"lib.rs", "main.rs", "mod.rs"}


@dataclass(eq=False)
class Module:
    file: Path
    parent: "Module | None"
    children: "dict[str, Module]" = field(default_factory=dict)
    defined: set[str] = field(default_factory=set)
    imported: defaultdict[str, list[RustPath]] = field(default_factory=lambda: defaultdict(list))
    globs: list[RustPath] = field(default_factory=list)
    used: set[RustPath] = field(default_factory=set)
    re_exported: set[RustPath] = field(default_factory=set)
    macros: set[str] = field(default_factory=set)

    def walk(self) -> "Iterator[Module]":
        yield self
        for child in self.children.values():
            yield from child.walk()


@dataclass(frozen=True, order=True)
class Use:
    user: Path
    definer: Path
    path: str
    is_re_export: bool


def end_of_item(tokens: list[str], at: int) -> int:
    """The index behind the item or statement that starts at `at`."""
    depth = 0
    for index in range(at, len(tokens)):
        token = tokens[index]
        depth += (token in "([{") - (token in ")]}")
        if depth < 0:
            return index
        if depth == 0 and token in ";}":
            return index + 1
    return len(tokens)


def use_tree(tokens: deque[str], path: RustPath = ()) -> Iterator[tuple[str, RustPath]]:
    """Takes one tree of a `use`, and gives each name that it binds, or `*`, with its path."""
    alias = None
    while tokens[0] not in ",;}":
        token = tokens.popleft()
        if token == "{":
            while tokens[0] != "}":
                yield from use_tree(tokens, path)
                if tokens[0] == ",":
                    tokens.popleft()
            tokens.popleft()
            return
        if token == "as":
            alias = tokens.popleft()
        elif token == "*":
            alias = token
        elif token != "::" and not (token == "self" and path):
            path += (token,)
    yield alias or path[-1], path


def read_file(file: Path, folder: Path, parent: Module | None) -> Module:
    tokens = [match["code"] for match in TOKEN.finditer(file.read_text(encoding="utf-8")) if match["code"]]
    return read_module(tokens, Module(file, parent), folder)


def read_child(name: str, folder: Path, parent: Module) -> Module:
    """The module of a `mod NAME;`. Unless a `#[path]` says otherwise, `folder` is that of its children."""
    for placed in PLACED.finditer(parent.file.read_text(encoding="utf-8")):
        if placed["name"] == name:
            file = parent.file.parent / placed["file"]
            return read_file(file, file.parent, parent)
    file = folder / "mod.rs" if (folder / "mod.rs").exists() else folder.with_suffix(".rs")
    return read_file(file, folder, parent)


def read_module(tokens: list[str], module: Module, folder: Path) -> Module:
    """`folder` is where the files of its children lie."""
    at = depth = 0
    while at < len(tokens):
        token, before, after = tokens[at], tokens[at - 1] if at else "", "".join(tokens[at + 1 : at + 2])
        end = at + 1
        if token == "#" and TEST_ONLY.match("".join(tokens[at : at + 8])):
            end = end_of_item(tokens, at)
        elif token == "mod" and after.isidentifier():
            end, inner = end_of_item(tokens, at), folder / after
            if tokens[at + 2] == ";":
                module.children[after] = read_child(after, inner, module)
            else:
                module.children[after] = read_module(tokens[at + 3 : end - 1], Module(module.file, module), inner)
        elif token == "use" and after != "<":
            end = tokens.index(";", at) + 1
            is_re_export = before in ("pub", ")") and module.file.name in INDEXES
            for name, path in use_tree(deque(tokens[at + 1 : end])):
                (module.globs if name == "*" else module.imported[name]).append(path)
                (module.re_exported if is_re_export else module.used).add((*path, "*") if name == "*" else path)
        elif token == "macro_rules":
            module.macros.add(tokens[at + 2])
        elif token in DEFINERS and depth == 0 and before not in ("'", "*"):
            module.defined.add(after)
        elif token.isidentifier() and before not in (".", "::", "fn"):
            while tokens[end : end + 1] == ["::"] and tokens[end + 1].isidentifier():
                end += 2
            module.used.add(tuple(tokens[at:end:2]))
        else:
            depth += (token == "{") - (token == "}")
        at = end
    return module


def resolve(
    module: Module, path: RustPath, is_inside: bool = False, seen: frozenset[tuple[Module, str]] = frozenset()
) -> list[Module]:
    """The modules that define the item at `path`: none if it is another crate's, local, or itself a module.

    `is_inside` says that the path so far has named `module`.
    """
    if not path:
        return []
    name, rest = path[0], path[1:]
    if name == "crate":
        return resolve(module.parent, path, seen=seen) if module.parent else resolve(module, rest, True, seen)
    if name in ("self", "super"):
        start = module if name == "self" else module.parent
        return resolve(start, rest, True, seen) if start else []
    # A function may have its module's name, and then it ends the path.
    if name in module.children and (rest or name not in module.imported.keys() | module.defined):
        return resolve(module.children[name], rest, True, seen)
    if name in module.defined or name == "*":
        return [module]
    if (module, name) in seen:
        return []
    seen |= {(module, name)}
    if name in module.imported:
        return [found for source in module.imported[name] for found in resolve(module, source + rest, seen=seen)]
    globbed = [
        found
        for glob in module.globs
        for found in resolve(module, glob + path, seen=seen)
        if found.defined.intersection(path)
    ]
    if globbed or not is_inside:
        return globbed
    # An exported macro has its path at the crate's root. Anything else without a visible definition, a macro made.
    return [inner for inner in module.walk() if name in inner.macros and not module.parent] or [module]


def uses(root: Path) -> list[Use]:
    """Each use of one file by another, in the crate whose lib.rs or main.rs is `root`. Files count from its folder."""

    def place(module: Module) -> Path:
        return Path(os.path.relpath(module.file, root.parent))

    return sorted(
        {
            Use(place(module), place(found), "::".join(path), passed_on)
            for module in read_file(root, root.parent, None).walk()
            for paths, passed_on in [(module.used, False), (module.re_exported, True)]
            for path in paths
            for found in resolve(module, path)
            if found.file != module.file
        }
    )


def circles(all_uses: Iterable[Use]) -> list[str]:
    """The shortest circle through each file that is in one."""
    graph: defaultdict[Path, dict[Path, Use]] = defaultdict(dict)
    for use in all_uses:
        if not use.is_re_export:
            graph[use.user].setdefault(use.definer, use)
    found: dict[frozenset[Use], str] = {}
    for start in sorted(graph):
        ways: dict[Path, list[Use]] = {}
        queue = deque([start])
        while queue and start not in ways:
            file = queue.popleft()
            for definer, use in graph[file].items():
                if definer not in ways:
                    ways[definer] = [*ways.get(file, []), use]
                    queue.append(definer)
        if way := ways.get(start):
            found.setdefault(frozenset(way), ", ".join(map(describe, way)))
    return list(found.values())


def describe(use: Use) -> str:
    return f"{use.user.as_posix()} uses {use.definer.as_posix()} ({use.path.rpartition('::')[2]})"
