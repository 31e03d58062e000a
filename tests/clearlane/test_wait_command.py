import json
import subprocess
import sys

import pytest

WITHOUT_NUMPY = (
    "import sys; sys.modules['numpy'] = sys.modules['scipy'] = None; from clearlane.main import main; main()"
)


def wait(flags: str, *, numpy: bool = False) -> subprocess.CompletedProcess[str]:
    start = ["-m", "clearlane"] if numpy else ["-c", WITHOUT_NUMPY]
    return subprocess.run([sys.executable, *start, "wait", *flags.split()], capture_output=True, text=True)


@pytest.mark.parametrize(
    ("flags", "wait_slots", "utilisation"),
    [
        ("--model I --rates 0.1,0.1,0.1 --share 0.5", 3.0, 0.6),
        ("--model II --rates 0.15,0.15 --share 0", 0.375, 0.36),
        ("--model I --rates 0.2,0.05 --share 0 --phase-shares 0.5,0.25", 3.25, 0.6),
        ("--model I --rates 0.2,0.1,0.1 --share 0", None, 1.2),
    ],
)
def test_the_papers_models_answer_in_json_without_numpy(flags: str, wait_slots, utilisation: float) -> None:
    result = wait(f"{flags} --json")
    assert result.returncode == 0
    assert json.loads(result.stdout) == pytest.approx({"wait_slots": wait_slots, "utilisation": utilisation})


@pytest.mark.parametrize(
    ("rates", "words"),
    [("0.05,0.05,0.1", "Mean wait: 3.75 slots"), ("0.2,0.1,0.1", "20% over capacity"), ("0.25,0.25", "at capacity")],
)
def test_the_text_gives_the_wait_or_how_far_over_capacity_the_lane_is(rates: str, words: str) -> None:
    assert words in wait(f"--model I --rates {rates} --share 0").stdout


def test_a_longer_bay_lowers_the_utilisation() -> None:
    result = wait("--model bay --rates 0.45,0.45 --share 0 --bay-length 4 --json", numpy=True)
    assert 0.9 < json.loads(result.stdout)["utilisation"] < 0.99


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--model I --rates 0.1,x --share 0", "--rates takes numbers"),
        ("--model I --rates 0.1,nan --share 0", "not nan"),
        ("--model II --rates 0.1,0.1 --share 0 --bay-length 3", "use --model bay"),
        ("--model two-into-three --rates 0.1,0.1,0.1 --share 0", "pip install"),
    ],
)
def test_a_mistake_gets_one_line_and_no_json(flags: str, words: str) -> None:
    result = wait(f"{flags} --json")
    (line,) = result.stderr.splitlines()
    assert (result.returncode, result.stdout) == (1, "")
    assert words in line
