"""Runs a page's examples in this process, so that they share imports and compiled code."""

import contextlib
import glob
import io
import os
import shlex
import subprocess
import sys
import time
import traceback
from pathlib import Path
from typing import Any

import typer.main

from frbinfer.cli.main import app, main
from scripts.manual.blocks import Block, blocks_of
from scripts.manual.notebook import run_notebook
from scripts.manual.recordings import STAND_INS


def _plain_command(line: str) -> list[str] | None:
    """The arguments of a frbinfer command that needs nothing of a shell but wildcards."""
    words = shlex.split(line, comments=True)
    if words[0] != "frbinfer" or {"|", ">", "&&", ";"} & set(words) or "$" in line:
        return None
    quoted = [word for word in words if f'"{word}"' in line or f"'{word}'" in line]
    matches = [[] if word in quoted else sorted(glob.glob(word)) for word in words]
    return [name for word, found in zip(words, matches, strict=True) for name in found or [word]]


def _run_command(line: str) -> None:
    words, before, status = _plain_command(line), sys.argv, None
    if words is None:
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        shell = ["bash", "-eo", "pipefail", "-c", line]
        done = subprocess.run(shell, capture_output=True, env=os.environ | {"PATH": path})
        print((done.stdout + done.stderr).decode(errors="replace"))
        status = done.returncode
    else:
        sys.argv = words
        try:
            main()
        except SystemExit as stop:
            status = stop.code
        finally:
            sys.argv = before
    if status:
        raise RuntimeError(f"Exit status {status} from: {line}")


def _check_flags(line: str) -> None:
    words = _plain_command(line)
    if words and len(words) > 1:
        command = typer.main.get_command(app).commands[words[1]]  # type: ignore[attr-defined]
        command.make_context(words[1], words[2:])


def _run_block(block: Block, page: Path, names: dict[str, Any]) -> None:
    """A block that cannot run still has its syntax and its flags checked."""
    if block.is_file:
        Path(block.title).write_text(block.code, encoding="utf-8")
    elif block.language == "python":
        code = compile("\n" * block.line + block.code, page, "exec")
        if block.runs:
            exec(code, names)
    elif block.is_code:
        for line in block.commands():
            (_run_command if block.runs else _check_flags)(line)


def run_page(page: Path, folder: Path, verbose: bool = False) -> list[str]:
    """Run the blocks in order in `folder`, and give an account of each that fails."""
    blocks, failures = blocks_of(page), []
    names: dict[str, Any] = {"__name__": "__main__"}
    for name, write in STAND_INS.items():
        if any(name in block.code for block in blocks) and not (folder / name).exists():
            write(folder / name)
    if page.with_suffix(".ipynb").exists():  # it runs the page's Python, which so runs only once
        failures, blocks = run_notebook(page, folder), [each for each in blocks if not each.runs]
    for block in blocks:
        place, output, started = f"{page.name}:{block.line}", io.StringIO(), time.process_time()
        with (
            contextlib.chdir(folder),
            contextlib.redirect_stdout(output),
            contextlib.redirect_stderr(output),
        ):
            try:
                _run_block(block, page, names)
            except Exception:  # an example may raise anything
                failures.append(f"{place} failed.\n{output.getvalue()}{traceback.format_exc()}")
        if verbose and block.runs:
            seconds = time.process_time() - started
            print(f"--- {place}, {seconds:.1f} s of CPU\n{output.getvalue()}", flush=True)
    return failures
