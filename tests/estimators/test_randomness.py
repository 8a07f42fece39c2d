import numpy as np
import pytest
from scipy import stats

from brothsense.estimators.particle.particles import choose
from brothsense.estimators.particle.randomness import fill_uniform, key_of, normals, stream_of
from brothsense.jit import kernel

uniform, chosen = kernel(fill_uniform), kernel(choose)


@kernel
def normals_at(key, cycle, place, count):
    return normals(stream_of(key, cycle, place), count)


def test_the_generator_is_numpys_sfc64():
    generator, values = np.random.SFC64(7), np.empty(1000)
    stream = generator.state["state"]["state"].copy()
    uniform(stream, values[:300])
    uniform(stream, values[300:])
    assert (values == np.random.Generator(generator).random(1000)).all()


def test_normal_numbers_are_normal_out_to_the_tails_and_independent():
    count = 400_000
    values = normals_at(key_of(0), 0, 0, count)
    assert stats.kstest(values, "norm").pvalue > 0.001
    assert stats.binomtest((abs(values) > 3.5).sum(), count, 2 * stats.norm.sf(3.5)).pvalue > 0.001
    halves = values.reshape(2, -1)  # made from the same uniform numbers
    correlations = np.corrcoef([*halves, *halves**2, np.roll(halves[0], 1)]) - np.eye(5)
    assert abs(correlations).max() < 4 / np.sqrt(count / 2)


def test_streams_of_neighbouring_steps_and_seeds_are_unrelated():
    keys = [(0, 0, 0), (0, 1, 0), (0, 0, 1), (1, 0, 0), (2**70, 0, 0)]
    firsts = [
        [normals_at(key, 2 * k + cycle, place, 1)[0] for k in range(4000)]
        for key, cycle, place in ((key_of(seed), *step) for seed, *step in keys)
    ]
    assert abs(np.corrcoef(firsts) - np.eye(len(keys))).max() < 4 / np.sqrt(4000)
    assert stats.kstest(np.ravel(firsts), "norm").pvalue > 0.001


@pytest.mark.parametrize("multinomial", [False, True])
def test_particles_are_chosen_by_their_weight(multinomial):
    weights, stream = np.array([0, 0.15, 0.05, 0, 0.3, 0]), key_of(0)
    counts = np.array(
        [np.bincount(chosen(weights, stream, multinomial), minlength=6) for _ in range(5000)]
    )
    expected = 6 * weights / weights.sum()
    assert not counts[:, weights == 0].any()
    assert counts.mean(axis=0) == pytest.approx(expected, abs=0.07)
    if multinomial:
        assert counts.var(axis=0) == pytest.approx(expected * (1 - expected / 6), rel=0.1)
    else:
        assert abs(counts - expected).max() < 1
