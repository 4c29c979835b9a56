"""A full disk, a sudden end or a poor file system, injected at each step of writing."""

import errno
import itertools
import os
import shutil
from pathlib import Path

import pytest

import epirun
from epirun.config.load import load
from epirun.ensemble import blocks, loop, run
from epirun.ensemble.execution.runners import LocalRunner
from epirun.errors import RunError
from epirun.store import atomic, draft, places

pytestmark = pytest.mark.usefixtures("small_blocks")
OUTPUT, BACKUP = Path("out/a.h5"), Path("out/a.h5.bak")
STEPS = [
    (os, "fsync"),
    (os, "replace"),
    (os, "link"),
    (draft.Draft, "write"),
    (draft.Draft, "clear"),
    (shutil, "copyfile"),
]


@pytest.fixture(autouse=True)
def _checkpoint_after_every_block(monkeypatch):
    monkeypatch.setattr(loop, "_CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(loop, "_TIMES_AS_LONG", 0)
    monkeypatch.setattr(atomic, "_RETRY_PAUSES", (0, 0))
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def simulate(experiment, **options):
    notes = []
    run.simulate(experiment, OUTPUT, run.Options(workers=1, notify=notes.append, **options))
    return " ".join(notes)


def failing(code):
    def fail(*_, **__):
        raise OSError(code, os.strerror(code))

    return fail


def before_each_step(patch, action):
    def preceded(real):
        def step(*arguments, **keys):
            action()
            return real(*arguments, **keys)

        return step

    for owner, name in STEPS:
        patch.setattr(owner, name, preceded(getattr(owner, name)))


def stop_after_two_blocks(experiment):
    def stop(share):
        if len(written) == 2:
            raise KeyboardInterrupt

    written, write = [], draft.Draft.write
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(draft.Draft, "write", lambda *a: written.append(write(*a)))
        simulate(experiment, show_progress=stop)


@pytest.fixture(params=["run", "new metadata"])
def change(request, sis):
    """An experiment, the file before it, the file after it, and what is then in the folder."""
    simulate(load(sis(paths=20, seed=2)))
    old = OUTPUT.read_bytes()
    experiment = load(
        sis(paths=20) if request.param == "run" else sis(paths=20, seed=2, title="New")
    )
    simulate(experiment)
    after = {path.name: path.read_bytes() for path in OUTPUT.parent.iterdir()}
    assert after["a.h5"] != old
    start_from(old)
    return experiment, old, after


def start_from(old):
    shutil.rmtree("out")
    OUTPUT.parent.mkdir()
    OUTPUT.write_bytes(old)


def assert_goes_on(experiment, after):
    simulate(experiment)
    assert sorted(os.listdir("out")) == sorted(after)
    assert all(Path("out", name).read_bytes() == content for name, content in after.items())


@pytest.mark.parametrize("has_links", [True, False])
def test_a_kill_between_any_two_steps(change, monkeypatch, has_links):
    """A copy of the folder before a step is what a kill there would leave."""
    (experiment, old, after), numbers = change, itertools.count()
    if not has_links:
        monkeypatch.setattr(os, "link", failing(errno.EPERM))

    def copy_folder():
        copy = Path(f"moment{next(numbers)}")
        (copy / "a.h5.partial").mkdir(parents=True)
        for path in filter(Path.is_file, Path("out").rglob("*")):
            (copy / path.relative_to("out")).write_bytes(path.read_bytes())

    with monkeypatch.context() as patch:
        before_each_step(patch, copy_folder)
        simulate(experiment)
    moments = list(Path().glob("moment*"))
    assert len(moments) >= 3
    for moment in moments:
        shutil.rmtree("out")
        moment.rename("out")
        survivor = OUTPUT if has_links or OUTPUT.exists() else BACKUP
        assert survivor.read_bytes() in (old, after["a.h5"])
        assert_goes_on(experiment, after)


def test_a_full_disk_from_any_step_on(change, monkeypatch):
    experiment, old, after = change
    for room in itertools.count():
        start_from(old)
        steps = itertools.count()

        def fill(steps=steps, room=room):
            if next(steps) >= room:
                failing(errno.ENOSPC)()

        with monkeypatch.context() as patch:
            before_each_step(patch, fill)
            try:
                simulate(experiment)
                break
            except RunError as error:
                assert "No space left" in str(error)
        assert OUTPUT.read_bytes() in (old, after["a.h5"])
        assert_goes_on(experiment, after)
    assert room >= 3


def test_finished_blocks_are_not_run_again(sis, monkeypatch):
    experiment = load(sis(paths=80))
    stop_after_two_blocks(experiment)
    with pytest.raises(ValueError, match="has not finished"):
        epirun.load(OUTPUT)
    with pytest.raises(ValueError, match="not an epirun result"):
        epirun.load("out/a.h5.partial/draft")
    ran, real = [], blocks.Plan.run
    monkeypatch.setattr(blocks.Plan, "run", lambda s, b, *a: ran.extend(b.paths) or real(s, b, *a))
    assert "from 2 finished blocks" in simulate(experiment)
    assert sorted(ran) == list(range(32, 80))


def test_a_run_that_cannot_be_published_keeps_the_blocks_since_its_last_record(sis, monkeypatch):
    monkeypatch.setattr(loop._Checkpoints, "if_due", lambda *_: None)
    experiment = load(sis(seed=None))
    with monkeypatch.context() as patch, pytest.raises(RunError):
        patch.setattr(draft.Draft, "publish", failing(errno.EACCES))
        simulate(experiment)
    notes = simulate(load(sis(seed=None)))
    assert "from 4 finished blocks" in notes
    assert f"drew seed {experiment.scenarios['base'].seeds[0]}." in notes


def test_a_drawn_seed_is_told_and_kept_while_the_first_block_runs(sis, monkeypatch):
    def interrupted(runner, ticket, meanwhile):
        meanwhile()
        raise KeyboardInterrupt

    notes = []
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(LocalRunner, "collect", interrupted)
        run.simulate(load(sis(seed=None)), OUTPUT, run.Options(notify=notes.append))
    assert "drew seed" in notes[0] and notes[0] in simulate(load(sis(seed=None)))


def test_an_interruption_before_the_draft_is_made_spares_an_earlier_one(sis, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    stop_after_two_blocks(load(sis(paths=80)))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(LocalRunner, "collect", interrupted)
        simulate(load(sis(seed=2)))
    assert "from 2 finished blocks" in simulate(load(sis(paths=80)))


def test_warnings_of_finished_blocks_survive(exploding):
    stop_after_two_blocks(load(exploding))
    simulate(load(exploding))
    with pytest.warns(RuntimeWarning, match="failed"):
        unbroken = epirun.simulate(exploding)
    assert OUTPUT.read_bytes() == unbroken.path.read_bytes()


@pytest.mark.parametrize("damage", ["config", "version", "checkpoint.npz", "draft"])
def test_a_draft_that_does_not_fit_is_started_afresh(sis, monkeypatch, damage):
    stop_after_two_blocks(load(sis(seed=2) if damage == "config" else sis()))
    if damage == "version":
        monkeypatch.setattr(draft, "__version__", "99")
    elif damage != "config":
        os.truncate(f"out/a.h5.partial/{damage}", 500)
    assert "Starting afresh" in simulate(load(sis()))
    assert OUTPUT.read_bytes() == epirun.simulate(sis()).path.read_bytes()


def test_an_up_to_date_run_spares_the_draft_of_another_config(sis):
    simulate(load(sis()))
    stop_after_two_blocks(load(sis(paths=80)))
    simulate(load(sis(title="New")))
    assert "Resuming" in simulate(load(sis(paths=80)))


def test_a_draft_takes_the_metadata_of_the_run_that_finishes_it(sis):
    stop_after_two_blocks(load(sis(title="Old")))
    assert "Resuming" in simulate(load(sis(title="New")))
    assert "title: New" in epirun.load(OUTPUT).config


@pytest.mark.parametrize("has_links", [True, False])
def test_a_file_that_cannot_be_replaced_while_open(sis, monkeypatch, has_links):
    simulate(load(sis(seed=2)))
    old, replace = OUTPUT.read_bytes(), os.replace

    def as_on_windows(source, target):
        if OUTPUT.name in (Path(source).name, Path(target).name):
            failing(errno.EACCES)()
        replace(source, target)

    if not has_links:
        monkeypatch.setattr(os, "link", failing(errno.EPERM))
    with monkeypatch.context() as patch, pytest.raises(RunError, match="Close any program"):
        patch.setattr(os, "replace", as_on_windows)
        simulate(load(sis()))
    assert OUTPUT.read_bytes() == old
    assert "from 4 finished blocks" in simulate(load(sis()))
    assert BACKUP.read_bytes() == old


@pytest.mark.parametrize("code", [None, errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_one_run_at_a_time_with_or_without_flock(sis, monkeypatch, recwarn, code):
    if code:
        monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", failing(code))
    with places.exclusively(OUTPUT):
        for _ in range(2):  # the first refusal must leave the lock in place
            with pytest.raises(RunError, match="Another run"):
                simulate(load(sis()))
    simulate(load(sis()))
    assert (os.listdir("out"), recwarn.list) == (["a.h5"], [])


def test_a_lock_that_its_holder_has_just_removed_admits_nobody(monkeypatch):
    """The late run opens the lock; the holder ends; a third run starts; the late run locks."""
    fcntl = pytest.importorskip("fcntl")
    holder, third, flock = places.exclusively(OUTPUT), places.exclusively(OUTPUT), fcntl.flock
    holder.__enter__()

    def overtaken(*arguments):
        monkeypatch.setattr(fcntl, "flock", flock)
        holder.__exit__(None, None, None)
        third.__enter__()
        flock(*arguments)

    monkeypatch.setattr(fcntl, "flock", overtaken)
    with pytest.raises(RunError, match="Another run"), places.exclusively(OUTPUT):
        pass
    third.__exit__(None, None, None)
    assert os.listdir("out") == []
