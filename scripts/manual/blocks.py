"""The fenced examples of a page, and how each is marked."""

import re
import shlex
import textwrap
from pathlib import Path
from typing import NamedTuple

SHELLS = ("sh", "bash", "console")
_FENCE = re.compile(r"^( *)```(\w*)([^\n]*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
_CONTINUES = re.compile(r"<!-- examples continue ([\w.-]+\.md) -->")


class Block(NamedTuple):
    """`line` is that of the opening fence."""

    line: int
    language: str
    title: str
    code: str

    @property
    def is_file(self) -> bool:
        """A block that is titled with a file's name is saved under it, and not run."""
        return bool(re.fullmatch(r"[\w-]+\.\w+", self.title))

    @property
    def is_code(self) -> bool:
        return self.language in ("python", *SHELLS) and not self.is_file

    @property
    def runs(self) -> bool:
        """One whose title starts with "Needs" tells the reader what a test cannot supply."""
        return self.is_code and not self.title.startswith("Needs ")

    def commands(self) -> list[str]:
        """A shell block's commands. Where it shows prompts, the other lines are output."""
        lines = [line.strip() for line in self.code.replace("\\\n", " ").splitlines()]
        prompted = [line[2:] for line in lines if line.startswith("$ ")]
        return [line for line in prompted or lines if shlex.split(line, comments=True)]


def blocks_of(page: Path) -> list[Block]:
    text, found = page.read_text(encoding="utf-8"), []
    for fence in _FENCE.finditer(text):
        title = re.search(r'title="([^"]*)"', fence[3])
        line = text.count("\n", 0, fence.start()) + 1
        found.append(Block(line, fence[2], title[1] if title else "", textwrap.dedent(fence[4])))
    return found


def lineage(page: Path) -> list[Path]:
    """The pages whose files this one's examples use, earliest first, and then the page itself."""
    earlier = _CONTINUES.search(page.read_text(encoding="utf-8"))
    return [*lineage(page.with_name(earlier[1])), page] if earlier else [page]
