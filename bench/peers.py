"""Times GillesPy2 or COPASI on an SBML model, for the `python` section of the speed benchmark.

Usage: peers.py PEER MODEL UNTIL RUNS SPECIES. The last line of output is JSON, with the processor seconds of the runs
and the final count of the species in each. Loading and compiling the model are not timed.
"""

import json
import resource
import sys
from collections.abc import Callable

Simulation = Callable[[int], list[float]]


def with_gillespy2(path: str, until: float, species: str) -> Simulation:
    import gillespy2

    model, _ = gillespy2.import_SBML(path)
    model.timespan(gillespy2.TimeSpan([0.0, until]))
    solver = gillespy2.SSACSolver(model=model)

    def simulate(runs: int) -> list[float]:
        return [float(run[species][-1]) for run in solver.run(number_of_trajectories=runs, seed=1)]

    return simulate


def with_copasi(path: str, until: float, species: str) -> Simulation:
    import basico

    document = basico.load_model(path)
    basico.run_time_course(duration=until, intervals=1, method="directMethod", max_steps=2_000_000_000)
    task = document.getTask("Time-Course")
    counted = document.getModel().getMetabolite(species)

    def run() -> float:
        task.processRaw(True)
        task.getMathContainer().pushAllTransientValues()
        return float(counted.getValue())

    def simulate(runs: int) -> list[float]:
        task.initializeRaw(0)
        return [run() for _ in range(runs)]

    return simulate


def processor_seconds() -> float:
    usages = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def main() -> None:
    peer, path, until, runs, species = sys.argv[1:]
    simulate = {"gillespy2": with_gillespy2, "copasi": with_copasi}[peer](path, float(until), species)
    start = processor_seconds()
    counts = simulate(int(runs))
    print(json.dumps({"seconds": processor_seconds() - start, "counts": counts}))


if __name__ == "__main__":
    main()
