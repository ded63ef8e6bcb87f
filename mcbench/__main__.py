"""`python -m mcbench`."""

from mcbench.cli import program

if __name__ == "__main__":
    program()
