"""MkDocs hooks: pages that live outside docs/, and the references that the source gives."""

import os
import re
import sys
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from scripts.manual import reference  # noqa: E402

# Their names in the site, and their places in the repository.
_ADOPTED = {
    "index.md": ROOT / "README.md",
    "contributing.md": ROOT / "CONTRIBUTING.md",
    "emulator.md": ROOT / "models/emulator.md",
    "LICENSE.txt": ROOT / "LICENSE",
    "CITATION.cff": ROOT / "CITATION.cff",
}
_GENERATED = {"api.md": reference.api, "commands.md": reference.commands}
_LOCAL_LINK = re.compile(r"(?<=\]\()[\w./-]+(?=[#)])")


def on_files(files: Any, config: Any) -> None:
    for name, path in _ADOPTED.items():
        files.append(File.generated(config, name, abs_src_path=str(path)))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Links are written for the repository, so that they work there too."""
    home, names = Path(page.file.abs_src_path).parent, {p: name for name, p in _ADOPTED.items()}

    def in_site(link: re.Match[str]) -> str:
        target = (home / link[0]).resolve()
        return names.get(target) or Path(os.path.relpath(target, ROOT / "docs")).as_posix()

    generate = _GENERATED.get(page.file.src_uri)
    return _LOCAL_LINK.sub(in_site, markdown) + (f"\n\n{generate()}" if generate else "")
