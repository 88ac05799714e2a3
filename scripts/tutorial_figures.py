"""Rebuilds the pictures of the tutorial, the README and the page on looking at bursts.

It needs pdflatex, pdftoppm and Chromium.

python scripts/run_examples.py docs/tutorial.md --keep runs
python scripts/tutorial_figures.py runs/examples/tutorial
"""

import argparse
import subprocess
import sys
from io import BytesIO
from pathlib import Path

from PIL import Image, ImageOps

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

import frbinfer as fi  # noqa: E402
from tests.browser import chromium, opened  # noqa: E402

FIGURES = ROOT / "docs/figures"
PAPER = (
    r"\documentclass{article}\pagestyle{empty}\setlength{\textwidth}{7in}"
    r"\setlength{\oddsidemargin}{-0.25in}\begin{document}\input{bursts}\end{document}"
)


def as_image(pdf: Path, dpi: int) -> Image.Image:
    """A PDF's first page, without its margins."""
    subprocess.run(
        ["pdftoppm", "-r", str(dpi), "-png", "-singlefile", pdf, pdf.with_suffix("")], check=True
    )
    image = Image.open(pdf.with_suffix(".png")).convert("RGB")
    return ImageOps.expand(image.crop(ImageOps.invert(image).getbbox()), 8, "white")


def page_image(folder: Path) -> Image.Image:
    """The interactive page of the second burst, with some channels masked."""
    page = fi.inspect(folder / "night.fits", dm=560, time=3.5, mask="1200:1240")
    page.save(folder / "look.html", overwrite=True)
    with chromium() as browser, opened(browser, folder / "look.html", (1100, 900)) as tab:
        return Image.open(BytesIO(tab.locator("#editor").screenshot()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the tutorial was run")
    folder = parser.parse_args().folder
    (folder / "paper.tex").write_text(PAPER)
    command = ["pdflatex", "-interaction=batchmode", "-halt-on-error", "paper"]
    subprocess.run(command, cwd=folder, check=True)
    images = {
        "found": Image.open(folder / "found.png"),
        "table": as_image(folder / "paper.pdf", 130),
        "fit": as_image(folder / "burst2.pdf", 150),
        "own_axes": as_image(folder / "gallery.pdf", 120),
        "corner": as_image(folder / "corner.pdf", 150),
    }
    named = {f"tutorial_{name}": image for name, image in images.items()}
    for name, image in (named | {"looking": page_image(folder)}).items():
        few = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
        few.save(FIGURES / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
