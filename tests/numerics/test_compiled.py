import subprocess
import sys

from fishery_math.numerics.compiled import kernel


def test_a_cached_kernel_sees_a_change_in_one_that_it_calls_from_another_file(tmp_path):
    head = "from fishery_math.numerics.compiled import kernel\n"
    (tmp_path / "caller.py").write_text(
        f"{head}from callee import base\n@kernel\ndef twice():\n    return 2 * base()\n"
    )
    program = "from caller import twice; print(twice(), sum(twice.stats.cache_hits.values()))"

    def result(value):
        (tmp_path / "callee.py").write_text(f"{head}@kernel\ndef base():\n    return {value}\n")
        command = [sys.executable, "-B", "-c", program]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert [result(1), result(1), result(5)] == [["2", "0"], ["2", "1"], ["10", "0"]]


def test_a_kernel_works_with_nowhere_to_cache_it(monkeypatch):
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    assert kernel(lambda x: 2 * x)(21) == 42
