"""Run the manual's examples, and rewrite the output and pictures that it shows: `make examples`.

With the names of pages, such as `tutorial-ices`, only those are run. The section "The manual" in
docs/architecture.md says how an example is written.
"""

import io
import re
import shlex
import sys
import textwrap
from collections.abc import Iterator
from contextlib import chdir, redirect_stderr, redirect_stdout
from decimal import Decimal
from difflib import unified_diff
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from unittest.mock import patch

import matplotlib
from PIL import Image

from mse.cli import main
from mse.reporting import figures

DOCS = Path(__file__).resolve().parent.parent / "docs"

_BLOCK = re.compile(r"^```(\w*)(.*)\n((?s:.*?))^```$", re.MULTILINE)
_FILE = re.compile(r"# (\w+\.\w+)\n")
_PICTURE = re.compile(r'\]\(pictures/([\w.-]+\.png)(?: "Plot (\d+) of .*")?\)')
_PASSING = re.compile(r"Futures [━╸╺ -]*[\d/ :]+$|Compiling( the kernels|: )")
_MEASURED = re.compile(r"\d+(?:,\d{3})*\.\d+|\d+(?:,\d{3})+|\d{5,}")
# Processors round differently, which decides whether a marginal fit in the loop converges. So the rate
# of failed fits is not compared, and another measured number may move by this proportion.
_SEARCH_ROUNDING = Decimal("1e-3")
_FAILED_FITS = re.compile(r"(?<=fit_failure_rate = ).*|[\d.]+(?=% of its fits failed)")
_WIDTH = 96  # of printed sentences, which a terminal would wrap and a page would not
_DPI = 110
_COLOURS = 256  # enough for a plot, in well under half the bytes of full colour


class Block(NamedTuple):
    language: str
    options: str  # whatever follows the language
    text: str
    span: tuple[int, int]  # of the text, in its page

    @property
    def is_run(self) -> bool:
        return self.language in ("sh", "python") and not _FILE.match(self.text)


def blocks(page: str) -> list[Block]:
    return [Block(m[1], m[2].strip(), m[3], m.span(3)) for m in _BLOCK.finditer(page)]


def pages_with_examples() -> list[Path]:
    pages = sorted(DOCS.glob("*.md"))
    return [page for page in pages if any(b.is_run for b in blocks(page.read_text("utf-8")))]


def _command(line: str) -> None:
    words = shlex.split(line, comments=True)
    if not words:
        return
    if words[0] != "mse":
        raise ValueError(f"An sh block holds only mse commands. Put this in a shell block: {line}")
    try:
        with patch.object(sys, "argv", words):
            main()
    except SystemExit as stop:
        if stop.code:
            raise RuntimeError(f"{line} exited with {stop.code}.") from None


def _printed_by(block: Block, names: dict[str, object]) -> str:
    printed = io.StringIO()
    try:
        with redirect_stdout(printed), redirect_stderr(printed):
            if block.language == "python":
                exec(block.text, names)
            else:
                for line in block.text.replace("\\\n", " ").splitlines():
                    _command(line)
    except Exception as error:
        error.add_note(printed.getvalue())
        raise
    return printed.getvalue()


def run_examples(page: str) -> Iterator[tuple[Block, str]]:
    """Follow a page in the current folder. Gives each block that is run, with what it printed."""
    names: dict[str, object] = {}
    for block in blocks(page):
        if file := _FILE.match(block.text):
            Path(file[1]).write_text(block.text, encoding="utf-8")
        elif block.is_run:
            yield block, _printed_by(block, names)


def as_shown(printed: str, options: str = "") -> str:
    """`options` may be from="TEXT" and before="TEXT", to cut at the lines that begin so."""
    lines = [line.rstrip() for line in printed.splitlines() if not _PASSING.match(line)]
    for option in shlex.split(options):
        key, _, start = option.partition("=")
        starts = [n for n, line in enumerate(lines) if line.lstrip().startswith(start)]
        if key not in ("from", "before") or not starts:
            raise ValueError(f"{option} does not say where to cut this:\n{printed}")
        lines = ["...", *lines[starts[0] :]] if key == "from" else [*lines[: starts[0]], "..."]
    wrapped = (
        line if "  " in line or line.startswith(" ") else textwrap.fill(line, _WIDTH)
        for line in lines
    )
    return re.sub(r"\n{3,}", "\n\n", "\n".join(wrapped)).strip("\n") + "\n"


def with_outputs(page: str, ran: list[tuple[Block, str]]) -> str:
    """The page, with each output block holding what the last example above it printed."""
    for block in reversed(blocks(page)):
        if block.language == "output":
            start, end = block.span
            printed = [text for example, text in ran if example.span[0] < start][-1]
            page = page[:start] + as_shown(printed, block.options) + page[end:]
    return page


def _is_rounding(shown: str, printed: str) -> bool:
    """Whether two words differ only in the rounding of a measured number.

    A small whole number, such as a count or a year, must be exact.
    """
    if _MEASURED.sub("", shown) != _MEASURED.sub("", printed):
        return False
    numbers = (
        [Decimal(number.replace(",", "")) for number in _MEASURED.findall(word)]
        for word in (shown, printed)
    )
    return all(
        abs(old - new) <= max(Decimal(1).scaleb(old.as_tuple().exponent), old * _SEARCH_ROUNDING)
        for old, new in zip(*numbers)
    )


def differences(page: str, fresh: str) -> list[str]:
    """The lines in which a page differs from its fresh form, unless that is only in rounding."""
    shown, printed = (_FAILED_FITS.sub("", text).split() for text in (page, fresh))
    words = zip_longest(shown, printed, fillvalue="")
    if all(old == new or (old and new and _is_rounding(old, new)) for old, new in words):
        return []
    return list(unified_diff(page.splitlines(), fresh.splitlines(), n=0, lineterm=""))


def save_small(picture: Path, to: Path) -> None:
    to.parent.mkdir(exist_ok=True)
    with Image.open(picture) as full:
        small = full.convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    small.save(to, optimize=True)


def refresh(path: Path) -> None:
    page = path.read_text("utf-8")
    ran, drawn = [], {}
    with (
        TemporaryDirectory() as folder,
        chdir(folder),
        matplotlib.rc_context({"savefig.dpi": _DPI}),
        patch.object(figures, "embedded", wraps=figures.embedded) as embedding,
    ):
        for block, printed in run_examples(page):
            ran.append((block, printed))
            drawn[block.span[0]] = [call.args[0] for call in embedding.call_args_list]
            embedding.reset_mock()
        for link in _PICTURE.finditer(page):
            name, number = link.groups()
            if number:
                plots = drawn[max(start for start in drawn if start < link.start())]
                plots[int(number) - 1].savefig(name)
            if Path(name).exists():
                save_small(Path(name), path.parent / "pictures" / name)
    if (fresh := with_outputs(page, ran)) != page:
        path.write_text(fresh, encoding="utf-8")


def _shows_results(path: Path) -> bool:
    page = path.read_text("utf-8")
    return "```output" in page or bool(_PICTURE.search(page))


if __name__ == "__main__":
    named = [DOCS / f"{Path(name).stem}.md" for name in sys.argv[1:]]
    for path in named or filter(_shows_results, pages_with_examples()):
        print(path.name, flush=True)
        refresh(path)
