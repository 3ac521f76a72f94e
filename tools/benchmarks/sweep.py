"""`mqs sweep` as a user runs it, beside the shell loop over `mqs rehearse` that it replaces."""

from itertools import product

from tools.benchmarks.planning import run_command
from tools.benchmarks.table import row

AXES = {"flight.coupling": (0, 0.33, 0.67, 1), "simulation.mocap_latency_s": (0.005, 0.01, 0.02)}
RUNS = 200


def main():
    run_command("rehearse", "indoor", "--runs=1")  # compile
    varied = (f"--vary={key}={','.join(map(str, values))}" for key, values in AXES.items())
    seconds, cpu, megabytes = run_command("sweep", "indoor", f"--runs={RUNS}", *varied)
    loop = [
        run_command("rehearse", "indoor", f"--runs={RUNS}", *map("--set={}={}".format, AXES, values))[0]
        for values in product(*AXES.values())
    ]
    row(
        f"`mqs sweep indoor`, {len(loop)} combinations of {RUNS} runs",
        f"{seconds:.1f} s ({cpu:.1f} s of CPU), {megabytes:.0f} MB",
        f"a loop over `mqs rehearse` {sum(loop):.1f} s",
    )


if __name__ == "__main__":
    main()
