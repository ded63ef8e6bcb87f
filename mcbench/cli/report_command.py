"""Write the scores as one HTML page, with its figures also as files."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        default="mcbench-results",
        metavar="DIR",
        help="where 'mcbench run' and 'mcbench score' wrote, and where report.html goes "
        "(default: mcbench-results)",
    )


def main(args: argparse.Namespace) -> int:
    from mcbench.reporting.reporting import report

    print(report(out=args.out))
    return 0
