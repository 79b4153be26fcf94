import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from jupyter_client.manager import start_new_kernel

import sispipe

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it has no signals")

# Tells its own id and the command's, and then waits.
WAITER = """
import os, sys, time
open(sys.argv[1] + ".new", "w").write(f"{os.getpid()} {os.getppid()}")
os.rename(sys.argv[1] + ".new", sys.argv[1])
time.sleep(600)
"""


@pytest.fixture
def endless(decay):
    """The code of a run that finishes `exact` and goes no further."""
    run = [sys.executable, "-c", WAITER, os.path.abspath("ids")]
    waiter = {"kind": "command", "run": run, "inputs": ["exact"], "outputs": ["t.csv"]}
    stages = {"exact": decay["stages"]["exact"], "waiter": waiter}
    return f"import sispipe; sispipe.run({json.dumps({**decay, 'stages': stages})})"


def await_waiter():
    for _ in range(1200):
        if Path("ids").exists():
            return [int(word) for word in Path("ids").read_text().split()]
        time.sleep(0.05)
    pytest.fail("the run did not start")


def assert_stopped_in_good_order(ids, decay):
    for process in ids:
        with pytest.raises(ProcessLookupError):
            os.kill(process, 0)
    assert sorted(os.listdir()) == [".sispipe", "ids"]
    assert sispipe.run(decay, only="exact").counts["cached"] == 1


@pytest.mark.parametrize("send", ["killpg", "kill"], ids=["as a terminal does", "to Python alone"])
def test_ctrl_c_stops_the_work(endless, decay, send):
    # A script's background commands start with the signal ignored.
    heed = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    line = [sys.executable, "-c", heed + endless]
    python = subprocess.Popen(line, stderr=subprocess.PIPE, text=True, start_new_session=True)
    ids = await_waiter()
    getattr(os, send)(python.pid, signal.SIGINT)
    said = python.communicate(timeout=120)[1]
    assert "finished work is kept" in said and said.endswith("KeyboardInterrupt\n")
    assert_stopped_in_good_order(ids, decay)


def test_jupyter_shows_progress_and_can_interrupt(endless, decay):
    kernel, client = start_new_kernel()
    try:
        request = client.execute(endless)
        ids = await_waiter()
        while (message := client.get_iopub_msg(timeout=120))["msg_type"] != "display_data":
            pass
        assert "unnamed/" in message["content"]["data"]["text/plain"]
        kernel.interrupt_kernel()
        while (reply := client.get_shell_msg(timeout=120))["parent_header"]["msg_id"] != request:
            pass
        assert reply["content"]["ename"] == "KeyboardInterrupt"
        assert_stopped_in_good_order(ids, decay)
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
