"""How the `cpu` backend compiles, keeps and loads its machine code."""

import json
import platform
import re

import pytest

from tests.kernels.process import run_python

MEASURE = """
    import logging, sys
    import numpy as np
    from vqverdict_kernels.selection import select_backend

    logging.basicConfig(level=logging.INFO)
    backend = select_backend("cpu")
    x, y = (backend.load(np.full((4, 5), value, np.uint8), 8) for value in (1, 4))
    print(backend.squared_error(x, y).result(), backend.block_sums(y, (0, 0, 5, 4), 5, 4).result().item())
    print("numba" in sys.modules)
"""


def measure(cache):
    """How many times the process announced a compilation, and whether it imported Numba."""
    done = run_python(MEASURE, VQVERDICT_CACHE_DIR=cache)
    error, total, imported = done.stdout.split()
    assert (error, total) == ("180", "80")
    return done.stderr.count("Compiling kernels"), imported == "True"


def test_kernels_are_compiled_once_and_again_if_damaged(tmp_path):
    assert measure(tmp_path) == (1, True)
    stored = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(stored) == 2, "only the kernels and the depth that were used"
    assert measure(tmp_path) == (0, False)

    stored[0].write_bytes(stored[0].read_bytes()[:-100])
    assert measure(tmp_path) == (1, True)


def test_a_cache_that_cannot_be_written_is_no_error(tmp_path):
    (tmp_path / "file").touch()
    assert measure(tmp_path / "file" / "cache") == (1, True)


def test_numbas_settings_leave_no_trace_in_the_cache(tmp_path):
    """One run without vectorisation must not slow the later ones."""
    code = """
        from vqverdict_kernels import parity
        from vqverdict_kernels.selection import select_backend

        for name in ("squared_error", "adm"):
            parity.TRIALS[name].run(select_backend("cpu"), parity.synthetic_frames((40, 40), 8))
    """
    changed = {"LOOP_VECTORIZE": 0, "SLP_VECTORIZE": 1, "ENABLE_AVX": 0, "OPT": 1, "BOUNDSCHECK": 1, "DEBUGINFO": 1}

    def stored(folder, settings):
        run_python(code, VQVERDICT_CACHE_DIR=folder, **{f"NUMBA_{name}": value for name, value in settings.items()})
        return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    plain = stored(tmp_path / "plain", {})
    assert len(plain) == 2
    assert stored(tmp_path / "changed", changed) == plain


def test_another_processor_gets_its_own_code_with_the_same_results(tmp_path):
    """Without AVX, as in an old or a virtual machine, the vectors are of another width."""
    measure(tmp_path)
    code = """
        from vqverdict_kernels import parity
        from vqverdict_kernels.selection import select_backend

        backend = select_backend("cpu")
        print(backend.hardware, parity.describe_failures(parity.deviations(backend)))
    """
    done = run_python(code, VQVERDICT_CACHE_DIR=tmp_path, NUMBA_CPU_NAME="generic")
    assert done.stdout.strip() == "generic, 128-bit vectors"
    assert len(list((tmp_path / "kernels").iterdir())) == 2


ASSEMBLE = """
    import json
    from vqverdict_kernels import parity
    from vqverdict_kernels.cpu import backend, loader, target
    from vqverdict_kernels.cpu.jit.compiler import compile_kernel

    assembly = {}

    def assemble_and_do_not_run(self, variant):
        if variant.kernel not in assembly:
            assembly[variant.kernel] = target.target_machine().emit_assembly(compile_kernel(variant))
        return lambda *arguments: None

    loader.Loader._load = assemble_and_do_not_run
    for trial in parity.TRIALS.values():
        trial.run(backend.CpuBackend(), parity.synthetic_frames(parity.CHECK_SHAPE, 8))
    print(json.dumps(assembly))
"""

HOT_INSTRUCTIONS = {
    "squared_error": "vpaddd|vpdpwssd",
    "running_sums": "vpmaddwd|vpdpwssd|vpmul",
    "cross_sums": "vpmaddwd|vpdpwssd",
    "activity": "vsqrtps",
    "box_decimate": "vpaddd",
    "halve": "vmulps",
    "window_sums": r"vfmadd\d+ps",
    "vif_sums": r"vfmadd\d+ps",
    "adm_sums": "vpmaddwd|vpdpwssd",
    "motion_sum": r"vfmadd\d+ps",
}

if platform.machine() == "x86_64":

    @pytest.mark.parametrize(
        ("name", "features", "register"),
        [("haswell", "+avx2,+fma", "ymm"), ("znver4", "+avx512f,+avx512bw", "zmm")],
    )
    def test_hot_loops_use_whole_vector_registers(name, features, register):
        assembly = json.loads(run_python(ASSEMBLE, NUMBA_CPU_NAME=name, NUMBA_CPU_FEATURES=features).stdout)
        for kernel, instruction in HOT_INSTRUCTIONS.items():
            assert re.search(rf"({instruction}).*%{register}", assembly[kernel]), kernel
        spills = re.findall(rf"(\w+)\s+%{register}\d+, -?\d*\(%rsp\)", assembly["vif_sums"] + assembly["adm_sums"])
        assert spills
        assert not [each for each in spills if re.match("vmov(up|dqu)", each)], "the stack is not aligned"
        for kernel in ("vif_sums", "adm_sums", "motion_sum"):
            assert not re.search("gather|scatter", assembly[kernel]), kernel
