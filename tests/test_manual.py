"""Every code block of the manual runs, a page at a time, and prints what the page shows."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.S | re.M)
PAGES = [
    path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))) if BLOCK.search(path.read_text("utf-8"))
]
RUN_BY_CI_ITSELF = ("make ", "pip install ")
# A batch system whose jobs start here and at once.
SLURM = {
    "sbatch": 'cp "$1" job.sh; bash job.sh >job.log 2>&1 </dev/null & echo "Submitted batch job $!"',
    "scancel": 'pkill -P "$1" || true',
}


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
@pytest.mark.slow
def test_the_code_blocks_run(page, tmp_path, request):
    (tmp_path / "bin").mkdir()
    for name, script in SLURM.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "bin" / name).chmod(0o755)
    environment = os.environ | {
        "PATH": os.pathsep.join([str(tmp_path / "bin"), str(Path(sys.executable).parent), os.environ["PATH"]]),
        "DASK_JOBQUEUE__SLURM__SCHEDULER_OPTIONS": "{'host': '127.0.0.1', 'dashboard_address': None}",
        "DASK_JOBQUEUE__SLURM__WORKER_EXTRA_ARGS": "['--host', '127.0.0.1', '--no-dashboard']",
    }

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr
        return done.stdout

    blocks = BLOCK.findall(page.read_text("utf-8"))
    assert {language for language, _ in blocks} <= {"sh", "toml", "python", "text"}
    everything = "".join(text for _, text in blocks)
    if re.search("(sample|host)_data/", everything) and not re.search("^xscav examples", everything, re.M):
        run("xscav", "examples")
    if "wrfout_d01_" in everything:
        real = request.getfixturevalue("shared") / "model_output"
        for path in [*real.glob("wrf/au-test/*"), *real.glob("mcip/au-test/*")]:
            (tmp_path / path.name.replace("WRFOUT", "wrfout")).symlink_to(path)
    for language, text in blocks:
        if language == "sh":
            run("sh", "-ec", "\n".join(line for line in text.splitlines() if not line.startswith(RUN_BY_CI_ITSELF)))
        elif language == "toml":
            (tmp_path / "block.toml").write_text(text, "utf-8")
            run("xscav", "run", "block.toml")
    if code := "\n".join(text for language, text in blocks if language == "python"):
        (tmp_path / "page.py").write_text(code, "utf-8")
        printed = run(sys.executable, "page.py").split()
        for shown in (text.split() for language, text in blocks if language == "text"):
            assert " ".join(shown) in " ".join(printed)
