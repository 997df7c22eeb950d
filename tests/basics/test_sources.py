import shutil
from pathlib import Path

import pytest

import windet
from windet.basics import sources

digest = sources.package_digest.__wrapped__


@pytest.fixture
def package(tmp_path, monkeypatch):
    copy = tmp_path / ".venv" / "site-packages" / "windet"
    shutil.copytree(Path(windet.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(sources, "_PACKAGE", copy)
    return copy


def test_stray_files_leave_the_digest_alone(package):
    before = digest()
    for stray in (
        ".ipynb_checkpoints/reference-checkpoint.py",
        "jobs/.ipynb_checkpoints/__init__.py",
        "jobs/._runner.py",
        "jobs/runner (conflicted copy).py",
        "jobs/runner.old.py",
        "jobs/__pycache__/runner.py",
        "jobs.bak/__init__.py",
        "scratch/notes.py",
    ):
        (package / stray).parent.mkdir(exist_ok=True)
        (package / stray).write_text("stray = True\n")
        assert digest() == before, stray
    (package / ".#reference.py").symlink_to("nowhere")  # the lock of Emacs
    assert digest() == before


def test_every_module_counts(package):
    modules, digests = [file for file in package.rglob("*.py") if file.parent.name[0] != "."], {digest()}
    for module in modules:
        module.write_bytes(module.read_bytes() + b"#")
        digests.add(digest())
    assert len(digests) == len(modules) + 1 > 100
