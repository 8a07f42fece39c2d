import pytest

from tests.support.processes import client_for, free_port, running, wait_for


@pytest.mark.validation
def test_the_demo_calibrates_and_reads_whole_spectra():
    port = free_port()
    arguments = "demo", "penicillin-nir", "--port", port, "--speed", 3000
    with running("brothsense", *arguments) as demo, client_for(port) as api:
        wait_for(lambda: api.get("estimate").json().get("time_h", 0) > 2)
        reading = api.get("../R1").json()["signals"]["POX_nir"]
        estimates = api.get("estimate").json()["values"]
        assert reading["status"] == "ok"
        assert abs(reading["value"] - estimates["POX"]["value"]) < 1
        assert estimates["nir_bias"]["value"] != 0
    assert demo.returncode == 0
