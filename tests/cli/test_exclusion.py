"""`brothsense exclusion`."""

from tests.support import history
from tests.support.cli import brothsense_command
from tests.support.service import START, at, served


def test_exclusions_are_added_listed_closed_and_withdrawn(tmp_path):
    with served(tmp_path, {"R1": history.reactors(tmp_path)["R1"]}) as api:

        def command(*arguments):
            return brothsense_command("exclusion", *arguments, "--url", api.base_url.join("/"))

        history.post(api, "runs", {"name": "a", "started_at": START})
        history.post(api, "readings", {"time": at(3), "values": {"CER": 5}})
        assert command("list").out == "The run has no exclusions.\n"
        wet = "add", "CER", "--start", "1.5", "--end", at(2), "--reason", "wet"
        line = "Exclusion 1: CER from 1.5 h to 2 h in run 'a': wet\n"
        assert command(*wet) == command(*wet) == (0, line, "")
        assert "2.5 h on" in command("add", "F_feed", "--start", "2.5 h", "--reason", "leak").out
        assert "F_feed from 2.5 h to 3 h" in command("close", 2).out
        assert "(withdrawn)" in command("withdraw", 2, "--reason", "no leak").out
        assert "was withdrawn" in command("close", 2).err
        assert command("list").out == line
        assert len(command("list", "--withdrawn", "--run", "a").out.splitlines()) == 2
        assert api.get("../../audit").json()["items"][0]["reason"] == "no leak"

        refused = command("add", "CRE", "--start", "now", "--reason", "wet")
        assert (refused.code, "did you mean 'CER'" in refused.err) == (2, True)
        assert "R1 has no exclusion 9" in command("withdraw", 9).err
