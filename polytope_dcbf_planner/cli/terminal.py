"""Writing to the terminal. Text from users' files is never read as markup or as escape codes."""

import os
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from polytope_dcbf_planner.viz.text import printable

_WIDTH = 100  # characters in a line of prose


def say(line: str) -> None:
    """Print a result."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:  # as with `| head`; the exit status must still tell of the drive
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def say_wrapped(text: str, indent: str = "") -> None:
    """Print a result that is prose."""
    wrapper = textwrap.TextWrapper(_WIDTH, indent, f"{indent}  ", break_long_words=False, break_on_hyphens=False)
    for line in wrapper.wrap(text):
        say(line)


def note(line: str) -> None:
    """Print a remark or an error, apart from the results."""
    print(f"dcbf: {printable(line)}", file=sys.stderr, flush=True)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, str], None]]:
    """Yield a function that shows the share done and a remark. It does nothing where there is no terminal."""
    if not sys.stderr.isatty():
        yield lambda share, remark: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    name, detail = (TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[remark]}"))
    with Progress(name, BarColumn(), detail, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(printable(title), total=None, remark="")
        yield lambda share, remark: bar.update(task, total=1.0, completed=share, remark=remark)
