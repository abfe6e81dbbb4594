import json
import os
import sys
from pathlib import Path

import pytest

import kit
from kit.submission import kaggle

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the fake client is a script with a #! line")


@pytest.fixture(autouse=True)
def client(tmp_path, monkeypatch, data):
    """PATH holds the fake alone, so the real client can never run."""
    (fake := tmp_path / "bin" / "kaggle").parent.mkdir()
    fake.write_text(f"#!{sys.executable}\n{(Path(__file__).parent / 'fake_kaggle.py').read_text()}")
    fake.chmod(0o755)
    monkeypatch.setenv("PATH", str(fake.parent))
    monkeypatch.setattr(kaggle, "_PAUSES", (0,))
    kit.train("erp-lr", data, name="a")
    return fake


def test_nothing_is_uploaded_without_the_flag(cli, folder):
    assert "kaggle" not in cli.json("submit", "a", "--data", folder, "-m", "text")
    assert not Path("kaggle.json").exists()


def test_an_upload_is_confirmed_and_its_score_reaches_the_leaderboard(cli, folder):
    sent = cli.json("submit", "a", "--data", folder, "--kaggle", "-m", "first try")["kaggle"]
    assert (sent["competition"], sent["status"], sent["public"]) == (kaggle.COMPETITION, "pending", None)
    assert cli.json("public", "--kaggle") == {"public": {}}
    (row,) = json.loads(Path("kaggle.json").read_text())
    assert row["description"].startswith("first try")
    Path("kaggle.json").write_text(json.dumps([row | {"status": "SubmissionStatus.COMPLETE", "publicScore": "0.5312"}]))
    cli("public", "--kaggle", "other-challenge")
    assert cli.json("leaderboard")[0]["public"] == 0.5312


@pytest.mark.parametrize(
    ("mood", "advice"),
    [
        ("signed out", "kaggle auth login"),
        ("no rules", "slug/rules"),
        ("limit", "daily limit"),
        ("silent limit", "daily limit"),
    ],
)
def test_each_refusal_gets_advice_and_the_file_is_kept(cli, folder, monkeypatch, mood, advice):
    words = ("submit", "a", "--data", folder, "--out", "a.csv", "--force", "--kaggle", "slug", "-m", "same")
    cli(*words)  # an earlier upload of the same name must not pass as confirmation
    monkeypatch.setenv("FAKE_KAGGLE", mood)
    assert advice in cli.fails(*words)
    assert kit.validate("a.csv", folder)["rows"] == 14_400


def test_a_missing_client_is_named(cli, folder, client):
    client.unlink()
    assert "pip install" in cli.fails("submit", "a", "--data", folder, "--kaggle")


def test_a_public_score_can_be_typed_in(cli):
    cli("public", "a", 0.5219)
    assert "0.5219" in cli("leaderboard")
    assert "from 0 to 1" in cli.fails("public", "a", 52)
