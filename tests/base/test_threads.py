from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import psam
from psam.base.analysis import analysis
from psam.base.threads import one_blas_thread
from psam.materials import Isotropic
from psam.structures import Disk


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_a_part_is_solved_on_one_blas_thread_and_the_users_setting_comes_back():
    disk, seen = Disk(radii=[1, 3], thicknesses=[1, 1]), []

    def temperature(r):
        seen.append(blas_threads())
        return 0 * r

    with threadpool_limits(2):
        before = blas_threads()
        disk.solve(Isotropic(E=1e7, nu=0.3, density=1e-3, expansion=1e-6), rpm=1000, temperature_rise=temperature)
        assert (seen[0], blas_threads()) == ({1}, before)


def test_an_analysis_keeps_to_one_blas_thread_and_the_users_model_does_not():
    seen = {}
    model = psam.Response(lambda a: seen.update(model=blas_threads()) or a, {"a": psam.Normal(0, 1)})

    @analysis
    def outer():
        model.at()
        seen["analysis"] = blas_threads()

    with threadpool_limits(2):
        before = blas_threads()
        outer()
        assert (seen, blas_threads()) == ({"model": before, "analysis": {1}}, before)


def test_one_python_thread_may_set_the_limit_and_another_restore_it():
    with one_blas_thread:
        if any(each.get("threading_layer") != "pthreads" for each in threadpool_info() if each["user_api"] == "blas"):
            pytest.skip("this BLAS has a setting for each Python thread")
    with ThreadPoolExecutor(1) as user:  # The control of OpenBLAS ends with the thread that set it.
        limits = user.submit(threadpool_limits, 2).result()
    with limits, ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        for thread in (first, second):
            thread.submit(one_blas_thread.__enter__).result()
        first.submit(one_blas_thread.__exit__).result()
        inside = blas_threads()
        second.submit(one_blas_thread.__exit__).result()
        assert (inside, blas_threads()) == ({1}, {2})
