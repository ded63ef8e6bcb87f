"""List the catalog's problems and the methods."""

import argparse

from mcbench.cli.arguments import add_format
from mcbench.cli.output import print_records


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_format(parser)


def main(args: argparse.Namespace) -> int:
    from mcbench.listing import entries

    print_records(entries(), args.format)
    return 0
