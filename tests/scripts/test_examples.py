from pathlib import Path

import pytest

from scripts.manual.blocks import blocks_of, lineage
from scripts.manual.running import run_page


def failures(folder, *blocks):
    page = folder / "page.md"
    page.write_text("".join(f"Text.\n\n```{head}\n{code}\n```\n" for head, code in blocks))
    return run_page(page, folder)


def test_blocks_share_their_names_and_their_folder(tmp_path):
    assert not failures(
        tmp_path,
        ('csv title="given.csv"', "a,b"),
        ("python", "text = open('given.csv').read()"),
        ("python", "open('made.csv', 'w').write(text)"),
        ("sh", "# a remark\ncat made.csv \\\n  > copy.csv"),
        ("console", "$ frbinfer fit --help\nUsage: and so on"),
    )
    assert (tmp_path / "copy.csv").read_text() == "a,b\n"


@pytest.mark.parametrize(
    "block",
    [
        ("python", "assert 1 > 2"),
        ("sh", "false | cat"),
        ("sh", "frbinfer inspect absent.fil"),
        ('python title="Needs a cluster"', "def broken("),
        ('sh title="Needs your own file"', "frbinfer fit a.fil --out b --no-such-flag"),
    ],
)
def test_a_faulty_block_is_named_by_its_line(tmp_path, block):
    (failure,) = failures(tmp_path, block)
    assert failure.startswith("page.md:3 failed")


def test_a_marked_block_is_not_run(tmp_path):
    marked = 'sh title="Needs your own file"', "touch made\nfrbinfer fit absent.fil --out fit"
    assert not failures(tmp_path, marked)
    assert not (tmp_path / "made").exists()
    assert not blocks_of(tmp_path / "page.md")[0].runs


def test_a_page_comes_after_those_that_it_continues(tmp_path):
    pages = [tmp_path / f"{name}.md" for name in "abc"]
    for page, earlier in zip(pages, ["", "a.md", "b.md"], strict=True):
        page.write_text(f"<!-- examples continue {earlier} -->")
    assert lineage(pages[2]) == pages


def test_the_guides_four_examples_stand_alone_in_under_twenty_lines():
    for block in blocks_of(Path(__file__).parents[2] / "docs/extending.md")[:4]:
        assert block.runs and block.code.startswith("import frbinfer")
        assert len(block.code.splitlines()) < 20
        assert "assert result.converged and result.verdict.passed" in block.code
