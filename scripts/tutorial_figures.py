"""Rebuilds the pictures of the tutorial and the README. It needs pdflatex and pdftoppm.

python scripts/run_examples.py docs/tutorial.md --verbose --keep runs
python scripts/tutorial_figures.py runs/tutorial
"""

import argparse
import subprocess
from pathlib import Path

from PIL import Image, ImageOps

FIGURES = Path(__file__).resolve().parents[1] / "docs/figures"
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
    for name, image in images.items():
        few = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
        few.save(FIGURES / f"tutorial_{name}.png", optimize=True)


if __name__ == "__main__":
    main()
