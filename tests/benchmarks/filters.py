"""Times the filters beside NumPy, JAX and FilterPy, once their answers agree."""

import itertools

import numpy as np

from brothsense.models.kernels.integrator import integrate
from tests.benchmarks.peers import bank, particles, unscented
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


def compare(work, own, name, peer, least, most_apart, repeats, per=1):
    answers = []
    first = once(lambda: answers.append(peer()))
    apart = disagreement(own(), answers[0])
    assert apart < most_apart, f"{name} is {apart:.2g} sd from brothsense"
    if repeats:
        ours, theirs = best_of(repeats, own, peer)
    else:  # too slow to repeat
        ours, theirs = *best_of(5, own), first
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


def particle_filter(cycle, for_replay=False):
    """The problem, the peers' substeps, and how far two seeds are apart."""
    pf, other = (Problem("pf", cycle, seed, for_replay) for seed in (0, 1))
    substeps = fewest_substeps(pf, along_the_run(pf, lambda s: s["points"][:, :128].copy()), 1e-4)
    return pf, substeps, disagreement(pf.solve(), other.solve())


def particle_cycle():
    pf, substeps, chance = particle_filter("30 min")
    work = f"`pf`, a 30 min cycle (two seeds are {chance:.2g} sd apart)"
    for name, peer, least in (
        ("NumPy", particles.numpy_filter, 8),
        ("JAX", particles.jax_filter, 2),
    ):
        name = f"{name}, RK4 x {substeps}"
        compare(work, pf.solve, name, peer(pf, substeps), least, 2 * chance, 7, pf.cycles)


def particle_replay():
    pf, substeps, chance = particle_filter("2 min", for_replay=True)
    work = f"`pf`, a replay of {pf.cycles} cycles (two seeds are {chance:.2g} sd apart)"
    peer = particles.numpy_filter(pf, substeps)
    compare(work, pf.replay, f"NumPy, RK4 x {substeps}", peer, 3, 2 * chance, 2)


def unscented_filter(cycle, tolerance):
    """The problem, and the peers' substeps."""
    ukf = Problem("ukf", cycle)
    means = along_the_run(ukf, lambda state: state["mean"][:15, None].copy())
    return ukf, fewest_substeps(ukf, means, tolerance)


def unscented_run():
    ukf, substeps = unscented_filter("2 min", 1e-6)
    work, scan = f"`ukf`, {HOURS} h in {ukf.cycles} cycles", unscented.jax_filter(ukf, substeps)
    compare(work, ukf.solve, "FilterPy, `solve_ivp`", unscented.filterpy_filter(ukf), 100, 0.01, 0)
    compare(work, ukf.solve, f"JAX `lax.scan`, RK4 x {substeps}", scan, 2, 0.01, 20)


def bank_of_filters():
    """In the steps of ten minutes on which diagnosis weighs its explanations."""
    ukf, substeps = unscented_filter("10 min", bank.TOLERANCE)
    own, peer = bank.own_bank(ukf), bank.jax_bank(ukf, substeps)
    work, name = f"{len(bank.FAULTS)} filters, {ukf.cycles} steps", f"JAX `vmap`, RK4 x {substeps}"
    compare(work, lambda: own()[0], name, lambda: peer()[0], 3, 0.01, 20)
    apart = abs(own()[1] - peer()[1]).max()
    assert apart < 0.05, f"the logarithms of the filters' weights are {apart:.2g} apart"


def main():
    print(hardware("numpy", "numba", "scipy", "jax", "filterpy"))
    header(
        *("work", "peer", "brothsense", "peer's time", "ratio", "in processor time", "at least"),
        *("answers apart", "peer compiles in"),
    )
    for measure in (particle_cycle, particle_replay, unscented_run, bank_of_filters):
        measure()


if __name__ == "__main__":
    main()
