import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

import kit
from kit.cli import app
from kit.models import registry

DOCS = Path(__file__).parents[2] / "docs"


def test_help_imports_nothing_heavy():
    code = "import sys, kit.cli\ntry: kit.cli.app(['--help'])\nexcept SystemExit: print(*sys.modules, file=sys.stderr)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stderr.split()
    assert "typer" in loaded
    assert not {"tensorflow", "numba", "sklearn", "pandas", "scipy"} & set(loaded)


def test_the_starter_trains_without_the_slow_imports(folder):
    code = f"import sys, kit\nkit.train('theta-lda', {str(folder)!r})\nprint(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "h5py" in loaded
    assert not {"tensorflow", "numba", "sklearn", "pandas", "scipy.signal", "scipy.stats"} & set(loaded)


@pytest.mark.parametrize("name", typer.main.get_command(app).commands)
def test_every_command_has_help_and_a_row_in_the_manual(cli, name):
    assert "Usage" in cli(name, "--help")
    assert f"| `kit {name}" in (DOCS / "commands.md").read_text(encoding="utf-8")


def test_every_public_name_resolves():
    assert all(callable(getattr(kit, name)) for name in kit.__all__)
    assert callable(kit.plots.auc_curve)


def test_models_lists_the_registry(cli):
    assert [entry["name"] for entry in cli.json("models")] == list(registry.BUILT_IN)
    assert cli.json("models", "tsm-svm")[0]["parameters"]["window"] == 0.1
    assert "riemann" in cli("models", "tsm-svm")


def test_the_workspace_may_come_before_or_after_the_command(cli, folder):
    cli("--workspace", "there", "train", "erp-lr", "--data", folder)
    assert [row["run"] for row in cli.json("leaderboard", "--workspace", "there")] == ["erp-lr"]
    assert not Path("leaderboard").exists()


def test_debug_shows_the_traceback(cli):
    assert "Traceback" in cli.spawn("check", "nowhere", "--debug").communicate()[1]


def test_the_summary_is_short_and_ends_with_the_next_command(cli, folder):
    def labels(*options):
        shown = cli("train", "erp-lr", "--data", folder, "--no-nested", *options)
        assert f"--data {folder}`" in " ".join(shown.split())
        return [line.split("  ")[0] for line in shown.splitlines() if not line.startswith(" ")]

    assert labels() == ["run", "window AUC", "chance level", "significance", "test score", "warning", "next"]
    assert {"95% interval", "situation", "test subject"} < set(labels("--details"))


def test_check_says_what_a_row_of_the_sleep_challenges_submission_is(cli, folder):
    assert cli.json("check", folder)["situation"]["sentence"].endswith("is one timepoint of a trial.")
