"""Print a problem's file, as a start for your own."""

import argparse
import sys

from mcbench.cli.arguments import PROBLEM_HELP


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", metavar="PROBLEM", help=PROBLEM_HELP)


def main(args: argparse.Namespace) -> int:
    from mcbench.listing import show

    sys.stdout.write(show(args.problem))
    return 0
