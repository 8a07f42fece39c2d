import pytest

from brothsense.live.logbook.sample_ids import is_near_id


@pytest.mark.parametrize("typed", ["k17", "K 17", "K-017", "Kl7", "K71", "K117", "J17", "17"])
def test_one_slip_of_the_hand_is_near(typed):
    assert is_near_id(typed, "K17")


@pytest.mark.parametrize(
    ("typed", "known"), [("K18", "K17"), ("K7", "K17"), ("B", "A"), ("R2-S1", "R1-S1"), ("-", "+")]
)
def test_the_next_sample_is_not(typed, known):
    assert not is_near_id(typed, known)
