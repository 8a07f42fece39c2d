import pytest


@pytest.mark.parametrize(
    ("examples", "seed", "modes"),
    [
        (6, 0, ["positive"]),
        *(
            pytest.param(100, seed, ["positive", "negative"], marks=pytest.mark.validation)
            for seed in (1, 2)
        ),
    ],
)
def test_schemathesis_finds_no_server_error(tmp_path, monkeypatch, examples, seed, modes):
    from tests.support.fuzzing import fuzz  # slow to import, which every worker would do

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    statuses, failures = fuzz(tmp_path, examples, seed, modes)
    print(f"{statuses.total()} requests: {dict(sorted(statuses.items()))}")
    assert failures == []
    assert statuses[200] + statuses[201] > statuses.total() / 10  # it gets beyond the checks
