"""The processes of a study, and the launchers that start them."""

import os
import re
import signal
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from isqa.runtime.ranks import launched_world
from isqa.study.config import layout
from isqa.study.running.worker import spawned

# A stopped program, one that ignores signals, and one that has left its parent and its session.
WORKFLOW = """
trap '' INT TERM HUP
sleep 600 & kill -STOP $!; stopped=$!
detached=$(setsid sleep 600 > /dev/null & echo $!)
sleep 600 & echo $$ $! $stopped $detached
wait
"""
SUBMITTING = """
import os, time
try:
    print(os.getpid(), flush=True)
    time.sleep(600)
except KeyboardInterrupt:
    print("cancelled")
"""


def supervised(command, submits):
    script = f"""
from isqa.runtime.processes import run_workflow
raise SystemExit(-run_workflow({command!r}, submits={submits}))
"""
    return subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux hands us the orphans")
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_signal_leaves_no_process_behind(number):
    if number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN:
        pytest.skip("nohup is in effect")
    with supervised(["sh", "-c", WORKFLOW], submits=False) as study:
        started = [psutil.Process(int(pid)) for pid in study.stdout.readline().split()]
        study.send_signal(number)
        assert study.wait() == number
    assert [process.is_running() for process in started] == [False] * 4


def test_a_workflow_on_a_cluster_may_cancel_its_jobs_first():
    with supervised([sys.executable, "-c", SUBMITTING], submits=True) as study:
        study.stdout.readline()
        study.terminate()
        assert study.stdout.read() == "cancelled\n"


def test_a_worker_is_no_fork_and_its_programs_end_with_it(monkeypatch):
    monkeypatch.setattr(layout, "marked", True, raising=False)

    def work(pipe):
        pipe.send((hasattr(layout, "marked"), subprocess.Popen(["sleep", "600"]).pid))
        pipe.recv()

    with spawned(work) as worker:
        inherited, pid = worker.receive(None)
        program = psutil.Process(pid)
    assert not program.is_running()
    assert not inherited


@pytest.mark.parametrize(
    ("variables", "is_mpi"),
    [
        ({"SLURM_STEP_NUM_TASKS": "4"}, False),
        ({"SLURM_STEP_NUM_TASKS": "4", "PMIX_RANK": "0"}, True),
        ({"SLURM_STEP_NUM_TASKS": "4", "PMI_RANK": "0", "PMI_SIZE": "4"}, True),
        ({"SLURM_STEP_NUM_TASKS": "1", "OMPI_COMM_WORLD_SIZE": "4"}, True),
        ({"SLURM_STEP_NUM_TASKS": "4", "PMI_RANK": "0", "PMI_SIZE": "1"}, False),
    ],
)
def test_only_a_launch_with_mpi_support_is_an_mpi_job(monkeypatch, variables, is_mpi):
    world = SimpleNamespace(Get_size=lambda: 4)
    monkeypatch.setitem(
        sys.modules, "mpi4py", SimpleNamespace(MPI=SimpleNamespace(COMM_WORLD=world))
    )
    monkeypatch.setattr(os, "environ", variables)
    assert launched_world() is (world if is_mpi else None)


@pytest.mark.parametrize(("config", "threads"), [([], set()), (["threads=3"], {"3"})])
def test_a_job_on_a_cluster_asks_for_one_cpu_unless_told_otherwise(tmp_path, config, threads):
    command = [sys.executable, "-m", "snakemake", "--snakefile", layout.SNAKEFILE, "--dry-run"]
    command += ["--directory", tmp_path, "--workflow-profile", layout.SLURM_PROFILE]
    command += ["--executor", "dryrun", "--config", "study=smoke", "offline=true", *config]
    listed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "rule measure:" in listed
    assert set(re.findall(r"threads: (\d+)", listed)) == threads  # Snakemake does not print a 1.


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux hands us the orphans")
def test_killing_the_command_alone_leaves_no_process_behind():
    with supervised(["sh", "-c", WORKFLOW], submits=False) as study:
        started = [psutil.Process(int(pid)) for pid in study.stdout.readline().split()]
        study.kill()
        assert psutil.wait_procs(started, 60)[1] == []


def test_a_job_ends_with_its_workflow():
    script = """
import subprocess, sys, time
from isqa.runtime.processes import end_with
print(subprocess.Popen(["sleep", "600"]).pid, flush=True)
end_with(int(sys.argv[1]))
time.sleep(600)
"""
    with (
        subprocess.Popen(["sleep", "600"]) as workflow,
        subprocess.Popen([sys.executable, "-c", script, str(workflow.pid)], stdout=-1) as job,
    ):
        job.stdout.readline()
        workflow.kill()
        assert job.wait(60) == -signal.SIGKILL
        assert job.stdout.read() == b""  # Its program has closed the pipe too.
