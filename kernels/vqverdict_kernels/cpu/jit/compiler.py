"""Turns a kernel into an LLVM module that depends on nothing but the C library."""

import re
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np

from vqverdict_kernels.cpu.jit import activity, adm, blocks, decimation, motion, products, sums, vif, windows
from vqverdict_kernels.cpu.jit.translation import translate
from vqverdict_kernels.cpu.loader import Variant
from vqverdict_kernels.cpu.target import target_machine

if numba.config.DISABLE_JIT or numba.config.OPT == 0:
    raise ImportError("NUMBA_DISABLE_JIT or NUMBA_OPT=0 keeps it from compiling the kernels. Unset it.")

# A kernel that has constants is listed as the function that makes it from them.
_KERNELS: dict[str, Callable[..., Any]] = {
    "squared_error": sums.squared_error,
    "running_sums": sums.running_sums,
    "block_sums": sums.block_sums,
    "cross_sums": products.cross_sums,
    "activity": activity.activity,
    "box_decimate": decimation.box_decimate,
    "halve": decimation.halve,
    "window_sums": windows.window_sums,
    "vif_sums": vif.vif_sums,
    "adm_sums": adm.adm_sums,
    "motion_sum": motion.motion_sum,
    "block_errors": blocks.block_errors,
    "block_activity": blocks.block_activity,
}


def compile_kernel(variant: Variant) -> llvm.ModuleRef:
    """The optimised module, whose entry point is `variant.symbol`."""
    source = _KERNELS[variant.kernel]
    function = source(*variant.constants) if variant.constants else source
    translated = translate(function, tuple(map(_numba_type, variant.types)), is_kernel=True)
    # Numba keeps the function apart from its entry point, which would then keep its code for errors that cannot happen.
    text = translated.library.get_llvm_str().replace("{ noinline }", "{ alwaysinline }")
    entry = translated.fndesc.llvm_cfunc_wrapper_name
    machine = target_machine()
    module = llvm.parse_assembly(_with_aligned_stack(text, entry) if machine.triple.startswith("x86") else text)
    # Numba copies an array into the code only if it is contiguous. Another's address would be wrong in a later run.
    if any(each.name.startswith("numba.dynamic.globals") for each in module.global_variables):
        raise RuntimeError(f"The kernel {variant.symbol} holds an address in this process.")
    module.data_layout = str(machine.target_data)
    for each in (*module.functions, *module.global_variables):
        if each.name == entry:
            each.name = variant.symbol
        elif not each.is_declaration:
            each.linkage = "internal"
    _optimise(module, machine)
    # An unresolved name would abort the process that loads this code.
    if missing := [f.name for f in module.functions if f.is_declaration and not f.name.startswith("llvm.")]:
        raise RuntimeError(f"The kernel {variant.symbol} needs Numba's runtime: {', '.join(missing)}.")
    return module


def _with_aligned_stack(text: str, function: str) -> str:
    """On x86, LLVM would spill vectors wherever the stack lies. At a few addresses VIF then took a third longer."""
    header = rf"^(define .*{re.escape(function)}.*) {{$"
    return re.sub(header, r'\1 "frame-pointer"="all" alignstack(64) {', text, flags=re.MULTILINE)


def _numba_type(name: str) -> Any:
    scalars = {"i": numba.int64, "f": numba.float64}
    return scalars.get(name) or numba.types.CPointer(numba.from_dtype(np.dtype(name)))


def _optimise(module: llvm.ModuleRef, machine: llvm.TargetMachine) -> None:
    options = llvm.PipelineTuningOptions(speed_level=3)
    options.loop_vectorization = True
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
