"""Runs the manual's examples in a scratch folder. CONTRIBUTING.md tells how to mark them."""

import argparse
import multiprocessing
import os
import shutil
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from scripts.manual.blocks import blocks_of, lineage  # noqa: E402


def run_family(pages: list[Path], scratch: Path, reuse: set[Path], verbose: bool) -> list[str]:
    """Run pages that continue one another, each in a copy of the folder of the one before."""
    from frbinfer import use_compilation_cache
    from scripts.manual.running import run_page

    use_compilation_cache()
    failures = []
    for page in pages:
        folder, started = scratch / page.stem, time.perf_counter()
        if page in reuse and folder.is_dir():
            continue
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        for earlier in lineage(page)[-2:-1]:
            shutil.copytree(scratch / earlier.stem, folder, dirs_exist_ok=True)
        failed = run_page(page, folder, verbose)
        code = [block for block in blocks_of(page) if block.is_code]
        ran = sum(block.runs for block in code)
        print(
            *failed,
            f"{page.name}: {ran} run, {len(code) - ran} marked, {len(failed)} failed, in "
            f"{time.perf_counter() - started:.0f} s",
            sep="\n",
            flush=True,
        )
        failures += failed
    return failures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="by default, every page in docs/")
    parser.add_argument("--jobs", type=int, default=1, help="processes to share the pages")
    parser.add_argument("--verbose", action="store_true", help="show each block's time and output")
    parser.add_argument(
        "--keep", type=Path, help="work in this folder, and reuse the files of earlier pages there"
    )
    args = parser.parse_args()
    os.environ["MPLBACKEND"] = "agg"
    asked = [page.resolve() for page in args.pages] or sorted((ROOT / "docs").glob("*.md"))
    families: dict[Path, dict[Path, None]] = defaultdict(dict)
    for line in map(lineage, asked):
        families[line[0]] |= dict.fromkeys(line)
    groups = sorted(map(list, families.values()), key=len, reverse=True)
    reuse = {page for group in groups for page in group} - set(asked)
    with tempfile.TemporaryDirectory() as temporary:
        scratch = args.keep.resolve() / "examples" if args.keep else Path(temporary)
        run = partial(run_family, scratch=scratch, reuse=reuse, verbose=args.verbose)
        with ProcessPoolExecutor(args.jobs, multiprocessing.get_context("spawn")) as pool:
            failures = sum(map(len, pool.map(run, groups)))
    print(f"{failures} examples failed." if failures else "Every example ran.")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
