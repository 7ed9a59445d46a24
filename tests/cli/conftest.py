from types import SimpleNamespace

import pytest

from unblink.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run ``unblink`` in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=ended.value.code, out=out, err=err)

    return run
