"""The server's faults as a plant plays them. tests/opcua holds those that need a subscriber."""

from datetime import timedelta

import pytest
from asyncua import Client, ua

from brothsense_sim import FolderPlant, PlantError
from brothsense_sim.server_faults.clock import RESET_TO


@pytest.fixture
def folder(tmp_path):
    rows = [f"{hour},{value}" for hour, value in enumerate([1, 1, 3, 3, 5, 7, 9, 9])]
    (tmp_path / "online.csv").write_text("\n".join(["time_h,a", *rows]))
    return tmp_path


async def test_each_fault_shows_in_the_history_for_its_own_span(folder):
    faults = [
        "changes-only@0+1.5",
        "same-millisecond:a@2+1",
        "restamp@3+1=1800",
        "renumber@4",
        "suspended@4.5+1",
        "subtypes@6",
    ]
    async with FolderPlant(folder, port=0, speed=1e9, faults=faults) as plant:
        await plant.run()
        async with Client(plant.url, 60, 60) as client:
            index = await client.get_namespace_index("urn:plant")
            tag, old, soft = (
                client.get_node(ua.NodeId(name, namespace))
                for name, namespace in [("R1.a", index), ("R1.a", 2), ("R1.SoftX", index)]
            )
            history = await tag.read_raw_history(
                plant.started_at, plant.started_at + timedelta(days=1)
            )
            assert (index, await old.read_value()) == (3, -1)
            assert (await soft.read_data_type()).NamespaceIndex == index
    hours = [(r.SourceTimestamp - plant.started_at) / timedelta(hours=1) for r in history]
    assert hours == pytest.approx([0, 2, 2, 3, 3.25, 3.75, 4, 5.5, 6, 7], abs=1e-6)
    assert [reading.Value.Value for reading in history] == [1, 2, 3, 3, 3, 3, 5, 7, 9, 9]


@pytest.mark.validation
async def test_after_a_clock_reset_all_is_dated_2012(folder):
    async with FolderPlant(folder, port=0, speed=1e9, faults=["clock-reset@5"]) as plant:
        await plant.run()
        async with Client(plant.url, 60, 60) as client:
            reading = await client.get_node("ns=2;s=R1.a").read_data_value()
            now = await client.get_node(ua.ObjectIds.Server_ServerStatus_CurrentTime).read_value()
    assert (reading.SourceTimestamp, now.year) == (RESET_TO + timedelta(hours=2), 2012)


@pytest.mark.validation
@pytest.mark.parametrize("fault", ["delete:b@1", "slow-write:a@1=2"])
async def test_a_target_that_the_server_does_not_have_is_refused(folder, fault):
    with pytest.raises(PlantError, match="there is no"):
        async with FolderPlant(folder, port=0, faults=[fault]):
            pass
