import errno
import io
import subprocess
import sys
from pathlib import Path

import pytest

from pyg_epm.models.training import Trainer

MISTAKES = {
    "": "COMMAND",
    "measure": "FILE",
    "measure nowhere.csv": "nowhere.csv: there is no such file, and it is none of bitcoin-alpha",
    "measure .": "directory",
    "measure codes.csv": "--signs",
    "measure net.csv --signs 1": "1=+,2=-",
    "measure net.csv --signs 1=+,1=-": "each code once",
    "measure net.csv --k two": "expected a whole number, but got 'two'",
    "measure net.csv --k 0": "--k",
    "measure net.csv --eta nan": "--eta",
    "measure net.csv --dim 7": "--dim",
    "measure net.csv --seed -1": "--seed",
    "measure net.csv --null -1": "--null",
    "measure net.csv --top -1": "--top",
    "measure net.csv --budget 3": "measure does not take --budget 3",
    "measure net.csv --root .": "--root cannot be used",
    "measure net.csv --embedding nowhere.npy": "nowhere.npy: No such file",
    "measure net.csv --embedding z.npy --null 3": "--null cannot be used with --embedding",
    "measure net.csv --embedding z.npy --epochs 3": "--epochs cannot be used with --embedding",
    "measure net.csv --communities few.csv": "89 nodes missing",
    "measure net.csv --report net.csv": "would replace net.csv",
    "mitigate net.csv -o ./net.csv": "would replace net.csv",
    "mitigate net.csv --embedding z.npy -o z.npy": "would replace z.npy",
    "mitigate net.csv -o out --report out": "would replace out",
    "mitigate net.csv -o no/folder.csv": "does not exist",
    "mitigate net.csv --d-max 0": "--d-max",
    "mitigate net.csv --reduction 30": "--reduction",
    "mitigate net.csv --budget 3 --budget-ratio 0.1": "--budget and --budget-ratio",
    "mitigate net.csv --exclude-node nobody": "'nobody'",
    "measure net.csv -o net.csv": "would replace net.csv",
    "measure net.csv --num-camps 1": "--num-camps",
    "measure net.csv --alpha -1": "--alpha",
    "measure net.csv --keep-degrees": "add --null 19",
    "measure net.csv --null 2 --n-jobs 0": "--n-jobs",
    "measure net.csv --min-shared 3": "--min-shared cannot be used without --agreement",
    "measure net.csv --agreement --no-two-mode": "--no-two-mode cannot be used",
    "measure net.csv --agreement --null 2 --keep-degrees": "shuffle the votes",
    "measure net.csv --no-time --time 3": "--time cannot be used with --no-time",
    "mitigate net.csv --strategy bridge --tau 0.5": "--tau cannot be used with --strategy bridge",
    "mitigate net.csv --strategy reconcile --reduction 0.2 --pair-score whole": "--reduction, --pair-score cannot",
    "mitigate net.csv --communities groups.csv --num-camps 2": "--num-camps cannot be used",
    "mitigate net.csv --candidates enemies": "enemies: No such file",
    "evaluate net.csv --strategy bridge --alpha 0.1": "--alpha cannot be used",
    "evaluate net.csv --strategy reconcile --gray-labels": "--gray-labels cannot be used",
    "measure tiny.csv --agreement": "lower --min-shared",
    "tune net.csv --strategy bridge": "invalid choice",
    "timeline net.csv --no-time": "needs the times",
    "timeline net.csv --weighted": "does not take --weighted",
    "evaluate tiny.csv": "too small",
    "evaluate tiny.csv --by-time": "times",
    "tune net.csv --tau 0.5,7": "--tau",
    "tune net.csv --seed 1": "does not take --seed",
    "tune net.csv --n-jobs 0": "--n-jobs",
    "tune net.csv --checkpoint net.csv": "would replace net.csv",
    "tune net.csv --checkpoint few.csv": "--checkpoint",
    "timeline tiny.csv": "times",
    "timeline net.csv --snapshots 0": "--snapshots",
    "timeline net.csv --opinions z.npy": "--opinions",
}


@pytest.fixture(autouse=True)
def _no_training(monkeypatch):
    monkeypatch.setattr(Trainer, "fit", lambda *_, **__: pytest.fail("training began"))


@pytest.mark.parametrize(("words", "hint"), MISTAKES.items())
def test_a_mistake_is_one_line_before_training_and_changes_no_file(cli, camps, words, hint):
    Path("codes.csv").write_text("a,b,1\nb,c,2\n")
    Path("tiny.csv").write_text("a,b,1\nb,c,-1\n")
    Path("few.csv").write_text("name,community\nn00,red\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    run = cli(*words.split())
    assert (run.status, run.out, len(run.errors)) == (2, "", 1)
    assert run.errors[0].startswith("pyg-epm: error: ")
    assert hint in run.errors[0]
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("module", "words", "extra"),
    [
        ("matplotlib", "measure net.csv --report out.html", "plot"),
        ("jinja2", "evaluate net.csv --report out.html", "plot"),
        ("distributed", "tune net.csv --scheduler unused", "dask"),
    ],
)
def test_a_missing_extra_says_how_to_install_it(cli, camps, monkeypatch, module, words, extra):
    monkeypatch.setitem(sys.modules, module, None)
    run = cli(*words.split())
    assert (run.status, len(run.errors)) == (2, 1)
    assert f'pip install ".[{extra}]"' in run.errors[0]


def test_an_interrupt_leaves_the_old_output(cli, camps, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Trainer, "fit", interrupt)
    Path("out.csv").write_text("old")
    assert cli("mitigate", "net.csv", "-o", "out.csv").status == 130
    assert Path("out.csv").read_text() == "old"


def test_a_closed_pipe_ends_the_real_process_quietly(camps, tmp_path):
    words = [sys.executable, "-m", "pyg_epm", "measure", "net.csv", "--embedding", "z.npy"]
    with subprocess.Popen(words, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdout.close()
        (line,) = process.stderr.read().splitlines()
    assert line.startswith("pyg-epm: net.csv: 90 nodes")
    assert process.returncode == 141


def test_a_pipe_that_windows_has_closed_ends_quietly(cli, camps, monkeypatch):
    class ClosedPipe(io.StringIO):
        def flush(self):
            raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", ClosedPipe())
        run = cli("measure", "net.csv", "--embedding", "z.npy")
    assert (run.status, len(run.errors)) == (141, 1)


def test_groups_of_voters_alone_name_the_flag_for_votes(cli, tmp_path):
    rows = [
        f"118,Senate,{roll},{member},{1 + 5 * ((member + roll) % 2)}\n" for member in range(40, 46) for roll in (1, 2)
    ]
    (tmp_path / "votes.csv").write_text("congress,chamber,rollnumber,icpsr,cast_code\n" + "".join(rows))
    (tmp_path / "parties.csv").write_text("name,party\n" + "".join(f"{at},{'DR'[at % 2]}\n" for at in range(40, 46)))
    run = cli("measure", "votes.csv", "--communities", "parties.csv")
    assert run.status == 2
    assert "--agreement" in run.errors[0]
