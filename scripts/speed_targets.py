"""Time mcbench beside its peers in one run, and print the tables of docs/performance.md."""

from benchmarking import PEERS, run_benchmarks

from mcbench.results.storage import cpu_name
from mcbench.simulate.threads import available_cores

# The job, mcbench's benchmark, what its peers' benchmarks end in, and the speed-up aimed at.
JOBS = [
    ("fourbar-sine", "mcbench[fourbar-sine]", "fourbar-sine]", 400),
    ("fourbar-sine, bare formulas", "bare_formulas", "fourbar-sine]", 150),
    ("fourbar-sine, `--scan full`", "mcbench[fourbar-sine-full]", "fourbar-sine]", 8),
    ("fourbar-du", "mcbench[fourbar-du]", "fourbar-du]", 100),
    ("shaft", "mcbench[shaft]", "shaft]", 6),
    ("slider-crank-nominal", "mcbench[slider-crank-nominal]", "slider-crank-nominal]", 6),
    ("coupler-nominal", "mcbench[coupler-nominal]", "coupler-nominal]", 15),
]
TOOLS = ("numpy", "numpy-threads", "numba", "jax", "openturns")


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def header(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def main() -> None:
    ns = {
        name.split("::test_")[-1]: timing.seconds / timing.extra["samples"] * 1e9
        for name, timing in run_benchmarks(PEERS).items()
    }
    print(f"ns a sample on {available_cores()} cores of {cpu_name()}")
    header("job", "mcbench", *TOOLS, "times the fastest peer", "aim")
    for job, ours, ending, aim in JOBS:
        peers = [ns.get(f"peer[{tool}-{ending}") for tool in TOOLS]
        gain = min(time for time in peers if time) / ns[ours]
        shown = (f"{time:,.{int(time < 100)}f}" if time else "" for time in (ns[ours], *peers))
        row(job, *shown, f"{gain:.{int(gain < 100)}f}", f"{aim}{' (missed)' * (gain < aim)}")
    header("problem", "whole run", "drawing the inputs alone", "ratio")
    for name, drawing in ns.items():
        if name.startswith("drawing_alone"):
            problem = name.removeprefix("drawing_alone[").removesuffix("]")
            whole = ns[f"mcbench[{problem}]"]
            row(problem, f"{whole:.1f}", f"{drawing:.1f}", f"{whole / drawing:.1f}")
    scaling = ns["mcbench[fourbar-sine-one-thread]"] / ns["mcbench[fourbar-sine]"]
    print(f"\n{available_cores()} threads run fourbar-sine {scaling:.2f} times as fast as one")


if __name__ == "__main__":
    main()
