import numpy as np
import pytest
from click.testing import CliRunner

from xscav.cli import main


@pytest.fixture
def xscav_command(tmp_path, monkeypatch):
    """Runs the command in a folder that holds the examples, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)))
        assert result.exit_code == status, result.output or result.exception
        assert "Traceback" not in result.output
        return result.output

    run("examples")
    return run


@pytest.fixture
def parts_saved(monkeypatch):
    """The parts that a run tries to keep. Ctrl-C comes at the third."""
    save, tried = np.savez, []

    def stop_at_the_third(file, **arrays):
        tried.append(file)
        if len(tried) == 3:
            raise KeyboardInterrupt
        save(file, **arrays)

    monkeypatch.setattr(np, "savez", stop_at_the_third)
    return tried
