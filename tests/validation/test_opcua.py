"""The figures of docs/reference/opcua.md."""

import signal as signals
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from tests.support.plant import following, problem, signal, values
from tests.support.playback import largest_difference
from tests.support.processes import free_port, wait_for

pytestmark = pytest.mark.validation

SERVER = """
import itertools, sys, time
from tests.support.plant import HandPlant
with HandPlant(sys.argv[2:], port=int(sys.argv[1])) as plant:
    for count in itertools.count(1):
        plant.set("CER", float(count))
        if count == 1:
            print("listening", flush=True)
        time.sleep(0.2)
"""
OUTAGE_S = 20  # long enough for the slowest retries


@contextmanager
def server(port, *decoys):
    with subprocess.Popen([sys.executable, "-c", SERVER, str(port), *decoys], stdout=-1) as process:
        try:
            process.stdout.readline()
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("faults", [[], ["--fault", "outage@5+4"]], ids=["unbroken", "outage"])
def test_a_real_run_over_opc_ua_equals_its_replay(tmp_path, reference_runs, faults):
    [folder] = reference_runs("yeast", ["F4"])
    difference = largest_difference(
        tmp_path, "yeast", folder, ["F_feed", "CER"], "--speed", 5000, *faults
    )
    print(f"\nF4 over OPC UA {faults}: largest difference from replay {difference:.1e}")
    assert difference < 1e-6


@pytest.mark.skipif(not hasattr(signals, "SIGSTOP"), reason="freezes a process")
def test_data_flows_again_within_15_s_of_the_servers_return(tmp_path):
    port, seconds = free_port(), {}
    defaults = {"interval": "500 ms", "timeout": "5 s"}

    def suffer():
        wait_for(lambda: problem(api))
        time.sleep(OUTAGE_S)

    def time_recovery(name):
        returned = time.monotonic()
        wait_for(lambda: signal(api, "CER")["status"] == "ok")
        seconds[name] = round(time.monotonic() - returned, 1)

    with following(tmp_path, f"opc.tcp://127.0.0.1:{port}", {"CER": "CER"}, defaults) as api:
        with server(port) as process:
            wait_for(lambda: not problem(api))
            api.post("runs", json={"name": "run"}).raise_for_status()
            process.send_signal(signals.SIGSTOP)
            suffer()
            process.send_signal(signals.SIGCONT)
            time_recovery("freeze")
        for name, decoys in [("kill", []), ("namespace shift", ["urn:newcomer"])]:
            suffer()
            with server(port, *decoys):
                time_recovery(name)
        assert -1 not in values(api, "CER")
    print(f"\nSeconds from the server's return to data: {seconds}")
    assert max(seconds.values()) < 15
