import pytest

from brothsense import InputError
from brothsense.store.database import Database


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("sqlite://data/brothsense.db", "three slashes"),
        ("sqlite://brothsense.db", "three slashes"),
        ("sqlite:///brothsense.db?timeout=long", "'long'"),
        ("postgresql:///brothsense?host=/nowhere&port=any", "'any'"),
    ],
)
def test_a_mistyped_address_is_explained(tmp_path, url, cause):
    with pytest.raises(InputError, match=cause):
        Database(url, tmp_path)
