"""A run folder played over OPC UA into the service, beside its replay."""

import io

import pandas as pd

import brothsense
from tests.support.plant import node
from tests.support.processes import PATIENCE_S, free_port, running, wait_for
from tests.support.service import served


def largest_difference(work, model, folder, signals, *plant_options, gates=(), **service):
    """Between the revised estimates of the live run and of `replay`, over all their cells."""
    expected, port = brothsense.replay(model, folder, view="revised"), free_port()
    reactor = {
        "model": str(model),
        "clock": "source",
        "opcua": {"url": f"opc.tcp://127.0.0.1:{port}", "interval": "50 ms", "timeout": "30 s"},
        "signals": {name: {"node": node(f"R1.{name}")} for name in signals},
    }
    for name, gate in dict(gates).items():
        reactor["signals"][name]["gate"] = gate
    with served(work, {"R1": reactor}, **service) as api:
        url = f"http://127.0.0.1:{api.base_url.port}"
        arguments = [folder, "--port", port, "--service", url, *plant_options]
        with running("brothsense_sim", *arguments) as plant:
            assert plant.wait(PATIENCE_S) == 0
        assert len(api.get("lab-results").json()["items"]) == len(pd.read_csv(folder / "lab.csv"))
        wait_for(lambda: len(api.get("history").json()["time"]) >= len(expected))
        revised, published = (
            pd.read_csv(io.StringIO(api.get(f"history?format=csv&view={view}").text))
            for view in ("revised", "published")
        )
    assert (list(revised), revised.shape) == (list(expected), expected.shape)
    assert not published.equals(revised), "nothing arrived late"
    return (revised - expected).abs().to_numpy().max()
