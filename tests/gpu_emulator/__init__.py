"""Runs the unchanged CUDA kernels on the CPU, under CuPy's real host code. A test tool, for x86-64 Linux with g++.

    python -m tests.gpu_emulator [OPTIONS] SCRIPT [ARGS]
    python -m tests.gpu_emulator [OPTIONS] -m MODULE [ARGS]

cuda.h is CUDA's vocabulary, runtime.cpp the thread scheduler and race checker, driver.py the driver, streams.py the
order of its work, and ptx.py the way to run NVRTC's code in place of g++'s.
"""
