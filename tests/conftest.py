import pytest
from hypothesis import HealthCheck, settings

from rgbir_fast.cli.app import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def rgbir(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder, check its status, and give all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        code = main(line.split() if isinstance(line, str) else [str(word) for word in line])
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed.out + printed.err

    return run


@pytest.fixture
def refused(rgbir):
    """Run a command line that must fail, and give its one line of error."""

    def run(line, status=1):
        lines = rgbir(line, status).splitlines()
        assert [text for text in lines if text.startswith("error: ")] == lines[-1:]
        return lines[-1]

    return run
