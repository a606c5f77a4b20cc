"""Fetching a job's files, from a real coordinator."""

import contextlib
import os
import tempfile

import numpy as np
import pytest
from serving import serving

from island import job_files
from island.evaluation.loading import Failure
from island.evaluation.scratch import sweep
from mceda.jobs.file import job_from_table
from protocol.wire.files import CHUNK_BYTES, Chunk, Fetch
from protocol.wire.link import Link
from protocol.wire.messages import Hello, Offer
from protocol.wire.secret import Secret
from protocol.wire.sockets import Network

FILES = {
    "model.py": b"def loss(x): return 0.0\n",
    "empty": b"",
    "data/unix é.txt": b"a\n",
    "data/windows.txt": b"a\r\n",
    "data/../whole chunks": bytes(2 * CHUNK_BYTES),
    "../../lib/solver": np.random.default_rng(0).bytes(3 * CHUNK_BYTES + 1),
}


@pytest.fixture
def home(tmp_path, monkeypatch):
    """The job's folder on the coordinator's machine."""
    home = tmp_path / "project/jobs/first"
    for name, content in FILES.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_bytes(content)
    (home / "../../lib/solver").chmod(0o755)
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.chdir(tmp_path)
    return home


@pytest.fixture
def connect(home):
    """Starts a coordinator, and returns its offer and a link to it."""
    with contextlib.ExitStack() as stack:

        def connect(*more):
            objective = {"function": "model.py:loss", "files": [*FILES, *more]}
            job = job_from_table({"objective": objective, "parameters": {"x": {"low": 0, "high": 1}}}, home)
            server = stack.enter_context(serving(job, secret := Secret()))
            link = Link(stack.enter_context(Network(secret)), server.address)
            return link.request(Hello(run=""), Offer, 60), link

        yield connect


def fetched(offer, link):
    """As on a machine that does not have the job's folder."""
    job = offer.job.model_copy(update={"folder": offer.job.folder + "-elsewhere"})
    return job_files.job_folder(offer.model_copy(update={"job": job}), None, link, 60)


def test_the_files_arrive_whole_inside_one_folder_that_is_then_removed(connect, tmp_path):
    (tmp_path / "model.py").write_text("another version, which is neither used nor replaced")
    with fetched(*connect()) as folder:
        assert {name: (folder / name).read_bytes() for name in FILES} == FILES
        (root,) = (tmp_path / "temporary").glob("*/job")
        assert sum(path.is_file() for path in root.rglob("*")) == len(FILES)
        if os.name == "posix":
            assert [name for name in FILES if os.access(folder / name, os.X_OK)] == ["../../lib/solver"]
    assert not root.parent.exists()
    assert (tmp_path / "model.py").read_text().startswith("another version")


@pytest.mark.skipif(os.name != "posix", reason="stands in for the kill by releasing a lock")
def test_the_files_of_a_killed_island_are_swept_and_those_of_a_living_one_are_not(connect, monkeypatch):
    with fetched(*connect()) as folder:
        sweep()
        assert folder.exists()
        monkeypatch.setattr("fcntl.flock", lambda *_: None)
        sweep()
        assert not folder.exists()


def test_nothing_is_fetched_where_the_files_are_at_hand(connect, home):
    offer, _ = connect()
    with job_files.job_folder(offer, None, None, 60) as folder:
        assert folder == home


@pytest.mark.parametrize(
    ("mishap", "cause"),
    [
        (lambda path: path.write_text("edited"), "the coordinator's model.py is another version"),
        (lambda path: path.unlink(), "cannot send model.py: it cannot read its own copy"),
    ],
)
def test_a_file_that_changed_at_the_coordinator_is_refused(connect, home, tmp_path, mishap, cause):
    offer, link = connect()
    mishap(home / "model.py")
    with pytest.raises(Failure, match=cause), fetched(offer, link):
        pass
    assert not any((tmp_path / "temporary").iterdir())


def test_the_limit_is_on_all_files_together(connect, monkeypatch):
    size = sum(map(len, FILES.values()))
    monkeypatch.setattr(job_files, "MAX_FETCHED_BYTES", size - 1)
    with pytest.raises(Failure, match=r"solver, the job's files are over .* --folder"), fetched(*connect()):
        pass


def test_an_absolute_name_is_never_written(connect, tmp_path):
    (table := tmp_path / "table").write_text("1 2 3")
    offer, link = connect(str(table))
    with fetched(offer, link) as folder:
        assert (folder / "model.py").exists()
    table.write_text("this machine's own")
    with pytest.raises(Failure, match="absolute path is not fetched"), fetched(offer, link):
        pass
    assert table.read_text() == "this machine's own"


def test_the_coordinator_sends_only_the_files_of_the_job(connect, home):
    (home / "private").write_text("not the job's")
    offer, link = connect()
    chunk = link.request(Fetch(run=offer.run, name="private", digest=offer.job.files["empty"], offset=0), Chunk, 60)
    assert (chunk.content, "no such file" in chunk.error) == (b"", True)
