"""Times `pf` and `ukf` beside NumPy, JAX and FilterPy, once their answers agree."""

import itertools

import numpy as np

from brothsense.models.kernels.integrator import integrate
from tests.benchmarks.peers import particles, unscented
from tests.benchmarks.peers.penicillin import STATES
from tests.benchmarks.peers.problem import HOURS, Problem
from tests.support.timing import best_of, duration, hardware, header, once, row, verdict


def fewest_substeps(problem, clouds, tolerance):
    """Of RK4 in a cycle, to keep within `tolerance` or else as close as brothsense does."""
    feeds = [problem.data[0][cycle] for cycle in clouds]
    pairs = list(zip(clouds.values(), feeds, strict=True))

    def rk4(substeps):
        return np.array([particles.numpy_flow(*pair, problem.hours, substeps) for pair in pairs])

    def error(states):
        return (abs(states - exact) / (abs(exact) + problem.negligible[:STATES, None])).max()

    exact, ours = rk4(100), [cloud.copy() for cloud in clouds.values()]
    system = problem.system._replace(tolerance=tolerance)
    for cycle, cloud in zip(clouds, ours, strict=True):
        integrate(system, cloud, problem.steps.inputs[cycle], 0.0, problem.hours)
    allowed = max(tolerance, error(np.array(ours)[:, :STATES]))
    return next(substeps for substeps in itertools.count(1) if error(rk4(substeps)) <= allowed)


def along_the_run(problem, points_of):
    """By cycle: the points that it starts from, for two dozen cycles."""
    state, clouds, stride = problem.estimator.start(), {}, problem.cycles // 24
    for cycle in range(0, problem.cycles, stride):
        clouds[cycle] = points_of(state)
        state = problem.estimator.advance(state, problem.steps.part(cycle, cycle + stride))[0]
    return clouds


def disagreement(ours, theirs):
    """Root mean square over all values and intervals' ends, in standard deviations."""
    ours, theirs = ours[:, 1 : theirs.shape[1]], theirs[:, 1:]  # the volume is known exactly
    sd = (ours[..., 2:] - ours[..., 1:2]) / 3.92
    return float(np.sqrt(np.mean(((ours - theirs) / sd) ** 2)))


def compare(work, problem, name, peer, least, most_apart, repeats, per=1):
    answers = []
    first = once(lambda: answers.append(peer()))
    apart = disagreement(problem.solve(), answers[0])
    assert apart < most_apart, f"{name} is {apart:.2g} sd from brothsense"
    if repeats:
        ours, theirs = best_of(repeats, problem.solve, peer)
    else:  # too slow to repeat
        ours, theirs = *best_of(5, problem.solve), first
    ratio = theirs.elapsed / ours.elapsed
    row(
        work,
        name,
        *(duration(seconds.elapsed / per) for seconds in (ours, theirs)),
        f"{ratio:.1f}",
        f"{theirs.processor / ours.processor:.1f}",
        verdict(f"{least}", ratio >= least),
        f"{apart:.2g} sd",
        duration(first.elapsed - theirs.elapsed) if name.startswith("JAX") else "",
    )


def main():
    print(hardware("numpy", "numba", "scipy", "jax", "filterpy"))
    header(
        *("work", "peer", "brothsense", "peer's time", "ratio", "in processor time", "at least"),
        *("answers apart", "peer compiles in"),
    )
    pf, work = Problem("pf", "30 min"), "`pf`, a 30 min cycle"
    substeps = fewest_substeps(pf, along_the_run(pf, lambda s: s["points"][:, :128].copy()), 1e-4)
    chance = disagreement(pf.solve(), Problem("pf", "30 min", seed=1).solve())
    for name, peer, least in (
        ("NumPy", particles.numpy_filter, 8),
        ("JAX", particles.jax_filter, 2),
    ):
        name = f"{name}, RK4 x {substeps}"
        compare(work, pf, name, peer(pf, substeps), least, 2 * chance, 7, pf.cycles)
    ukf = Problem("ukf", "2 min")
    work = f"`ukf`, {HOURS} h in {ukf.cycles} cycles"
    means = along_the_run(ukf, lambda state: state["mean"][:15, None].copy())
    substeps = fewest_substeps(ukf, means, ukf.system.tolerance)
    compare(work, ukf, "FilterPy, `solve_ivp`", unscented.filterpy_filter(ukf), 100, 0.01, 0)
    scan = unscented.jax_filter(ukf, substeps)
    compare(work, ukf, f"JAX `lax.scan`, RK4 x {substeps}", scan, 1, 0.01, 20)
    print(f"\nTwo seeds of `pf` are {chance:.2g} sd apart.")


if __name__ == "__main__":
    main()
