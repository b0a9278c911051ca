"""Options that several commands share."""

import argparse
from collections.abc import Iterable

from polytope_dcbf_planner.common.errors import InputError


def add_pairs(parser: argparse.ArgumentParser, option: str, meaning: str, form: str = "NAME=VALUE") -> None:
    """Add an option that takes any number of pairs, and may be repeated."""
    parser.add_argument(option, action="extend", nargs="+", default=[], metavar=form, help=meaning)


def pairs_in(items: Iterable[str], option: str) -> dict[str, str]:
    """Read `NAME=VALUE`, or `NAME:=VALUE` as ROS writes it."""
    pairs: dict[str, str] = {}
    for item in items:
        name, equals, value = item.partition("=")
        if not ((name := name.strip().removesuffix(":")) and equals):
            raise InputError(f"{item!r} is not NAME=VALUE; put a value that has spaces in quotes", key=option)
        if name in pairs:
            raise InputError(f"{name} is given twice; keep one", key=option)
        pairs[name] = value.strip()
    return pairs
