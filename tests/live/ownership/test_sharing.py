from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from brothsense.live.ownership.sharing import divide
from brothsense.store.locks import LockState

INSTANCES = {1, 2, 3}


def settle(states, idle):
    for _ in range(10 * len(states) + 1):
        moves = {me: divide(states, me, idle) for me in INSTANCES}
        if not any(take or give_up for take, give_up in moves.values()):
            return
        for me, (take, give_up) in moves.items():
            for name in take:
                assert states[name].holder is None
                states[name].holder = me
            for name in give_up:
                states[name].holder = None
    raise AssertionError("reactors keep changing hands")


@given(st.lists(st.sampled_from([None, *INSTANCES]), min_size=1, max_size=12))
def test_idle_reactors_end_up_evenly_divided(holders):
    states = {f"R{i}": LockState(0, holder, INSTANCES) for i, holder in enumerate(holders)}
    settle(states, idle=states)
    loads = Counter(state.holder for state in states.values())
    assert None not in loads
    assert max(loads.values()) - min(loads[instance] for instance in INSTANCES) <= 1


@given(
    st.lists(st.tuples(st.sets(st.sampled_from([1, 2, 3]), min_size=1), st.booleans()), max_size=12)
)
def test_with_differing_configurations_all_are_served_and_no_run_is_moved(reactors):
    states = {f"R{i}": LockState(0, min(able), able) for i, (able, _) in enumerate(reactors)}
    idle = {f"R{i}" for i, (_, is_idle) in enumerate(reactors) if is_idle}
    settle(states, idle)
    for name, state in states.items():
        assert state.holder in (state.candidates if name in idle else {min(state.candidates)})
