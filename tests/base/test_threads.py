from threadpoolctl import threadpool_info, threadpool_limits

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
