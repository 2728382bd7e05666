"""Runs a kernel under a numba or llvmlite that lacks one private name, for each such name.

A change lasts for its process, so each gets a fork of this one. numba must go on working, as a new release
would: where it needs the name itself, only other callers lose it.
"""

import json
import multiprocessing
import sys
from functools import partial

import numba
import numpy as np
from llvmlite.ir.values import FunctionAttributes
from numba.core import caching, compiler, cpu, dispatcher, runtime
from numba.core.runtime import nrt


def called_by_us():
    return sys._getframe(2).f_globals["__name__"].startswith("polsar_xr")


def hide(owner, name):
    usual = owner.__getattribute__

    def get(self, wanted):
        if wanted == name and called_by_us():
            raise AttributeError(name)
        return usual(self, wanted)

    owner.__getattribute__ = get


def hide_in_module(module, name):
    module.__class__ = type("Changed", (type(module),), {})
    hide(type(module), name)


def change_arguments(owner, name):
    method = getattr(owner, name)

    def changed(*arguments):
        if called_by_us():
            raise TypeError(f"{name}() takes other arguments")
        return method(*arguments)

    setattr(owner, name, changed)


def remove_option(name):
    delattr(next(one for one in cpu.CPUTargetOptions.__mro__ if name in vars(one)), name)


def refuse_noalias():
    def put(self, name, value):
        if name == "noalias" and called_by_us():
            raise AttributeError(name)
        object.__setattr__(self, name, value)

    compiler.Flags.__setattr__ = put


CHANGES = {
    "nothing": lambda: None,
    **{
        option: partial(remove_option, option)
        for option in ("_nrt", "no_cfunc_wrapper", "no_cpython_wrapper", "forceinline")
    },
    "CPUTargetOptions": partial(hide_in_module, cpu, "CPUTargetOptions"),
    "Compiler": partial(hide_in_module, compiler, "Compiler"),
    "Compiler.state": partial(hide, compiler.Compiler, "state"),
    "Flags.noalias": refuse_noalias,
    "_known": partial(hide, FunctionAttributes, "_known"),
    "rtsys": partial(hide_in_module, runtime, "rtsys"),
    "rtsys.initialize": partial(change_arguments, type(nrt.rtsys), "initialize"),
    "_cache": partial(hide, dispatcher.Dispatcher, "_cache"),
    "load_overload": partial(hide, caching.Cache, "load_overload"),
    "_load_overload": partial(hide, caching.Cache, "_load_overload"),
    "_load_overload arguments": partial(change_arguments, caching.Cache, "_load_overload"),
}


def square(value):
    return value * value


def fill(values, out):
    jit.wide_vectors()
    for i in range(len(out)):
        out[i] = square(values[i])


def squares(values, out):
    fill(values, out)


def run(change):
    global jit, square, fill
    numba.config.CACHE_DIR = f"{sys.argv[1]}/{change}"
    CHANGES[change]()
    from polsar_xr.kernels import jit

    square, fill = jit.inlined(square), jit.helper(fill)
    values, compiled, loaded = np.arange(4.0), np.zeros(4), np.zeros(4)
    first = jit.kernel(squares)
    first(values, compiled)
    squares.__qualname__ = "squares"
    second = jit.kernel(squares)
    second(values, loaded)
    code = "".join(fill.inspect_llvm().values())
    return {
        "results": [compiled.tolist(), loaded.tolist()],
        "cache hits": second.dispatcher.stats.cache_hits.total(),
        "wide": "prefer-vector-width" in code,
    }


if __name__ == "__main__":
    numba.njit(lambda values: values[0])(np.zeros(1))  # The forks share the compiler's start-up.
    with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        print(json.dumps(dict(zip(CHANGES, pool.map(run, CHANGES, chunksize=1), strict=True))))
