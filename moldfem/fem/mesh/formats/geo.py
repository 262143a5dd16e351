"""Copies a .geo script and its includes, without the commands that write files or end gmsh.

The copies are in a scratch folder, so the paths in them are made absolute.
"""

import os
import re
from pathlib import Path

from moldfem.errors import InputError
from moldfem.tables.text import read_small_text

# The parts of a script that may need rewriting. `computed` is a command whose file name is an
# expression, and `command` is one whose file name is the string that follows.
_TOKEN = re.compile(
    r"""(?P<comment>//[^\n]*|/\*.*?\*/)
    |(?P<unwanted>(?<![\w.])(?:Save|Print|Exit|CreateDir)\b(?!\s*[=.\[])(?:"[^"]*"|[^;"])*;)
    |(?P<folder>\bCurrentDir(?:ectory)?\b)
    |(?P<redirection>(?<=\))\s*>>?\s*"[^"]*"(?=\s*;))
    |(?P<computed>\b(?:Include|Merge|ShapeFromFile(?=\s*\()))\s*(?P<name>(?!\(?\s*["'])[^;\s][^;]*);
    |(?P<command>\b(?:Include|Merge|ShapeFromFile)\b\s*\(?\s*)?
        (?:"(?P<string>[^"]*)"|'(?P<quoted>[^'"\n]*)')
    """,
    re.VERBOSE | re.DOTALL,
)


class GeoCopy:
    """Writes the cleaned copies of a script and its includes into a scratch folder."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._include_stack: list[Path] = []  # to detect a file that includes itself
        self.originals: dict[Path, Path] = {}  # the original path of each copy
        self.identifiers: set[str] = set()  # every name that occurs in the scripts

    def add(self, path: Path) -> Path:
        """Write the cleaned copy of one file, with the same line numbers, and return its path."""
        if path.resolve() in self._include_stack:
            raise InputError(f"{path}: the file includes itself. Remove that Include.")
        copy = self._scratch / f"part{len(self.originals)}.geo"
        self.originals[copy] = path
        self._include_stack.append(path.resolve())
        text = _TOKEN.sub(lambda token: self._rewrite(token, path), read_small_text(path))
        self._include_stack.pop()
        self.identifiers.update(re.findall(r"[A-Za-z_]\w*", text))
        copy.write_text(text + "\n", encoding="utf-8")
        return copy

    def _rewrite(self, token: re.Match[str], path: Path) -> str:
        """Return the text that replaces one token of the script at `path`."""
        folder = path.absolute().parent
        if token["folder"]:
            return f'"{folder.as_posix()}/"'
        if token["computed"]:  # gmsh would resolve a relative name in the scratch folder
            is_call = token["computed"] == "ShapeFromFile"
            name = _TOKEN.sub(
                lambda inner: self._rewrite(inner, path),
                token["name"].strip()[1:-1] if is_call else token["name"].strip(),
            )
            is_relative = f'StrCmp(StrSub({name}, 0, 1), "/")'.replace("\n", " ")
            absolute = f'StrCat(StrChoice({is_relative}, "{folder.as_posix()}/", ""), {name})'
            return f"ShapeFromFile({absolute});" if is_call else f"{token['computed']} {absolute};"
        if (string := token["quoted"] if token["string"] is None else token["string"]) is None:
            return " " + "\n" * token[0].count("\n")  # remove the token, but keep its line breaks
        target = folder / string.replace("\\", "/")
        follows_current_dir = re.search(
            r"CurrentDir\w*\s*,\s*$", token.string[max(0, token.start() - 40) : token.start()]
        )
        # Unlike Path.is_file, os.path.isfile accepts any text, however long.
        if not os.path.isfile(target) or not target.suffix or follows_current_dir:  # noqa: PTH113
            if token["command"] and "%" not in string:
                line = token.string.count("\n", 0, token.start()) + 1
                raise InputError(
                    f"{path}, line {line}: there is no file {target}. Correct the path."
                )
            return token[0]
        is_script = target.suffix.lower() == ".geo" or (token["command"] or "").startswith(
            "Include"
        )
        return f'{token["command"] or ""}"{(self.add(target) if is_script else target).as_posix()}"'
