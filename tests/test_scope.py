"""What an analysis changes while it runs is put back."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import nlbeam as nb


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.fixture
def two_threads():
    nb.solve(nb.Beam(1, nb.Section(1), [nb.Clamp(0)]), "linear")
    if not blas_threads():
        pytest.skip("this BLAS has no threads that can be set")
    with threadpool_limits(2, "blas"):
        yield


def seen_by_a_profile(stiffness=1.0):
    seen = set()

    def profile(s):
        seen.update(blas_threads())
        return stiffness

    nb.solve(nb.Beam(1, nb.Section(profile), [nb.Clamp(0)], [nb.Force(1, fy=-1)]), "linear")
    return seen


def test_blas_has_one_thread_only_during_an_analysis(two_threads):
    assert 1 in seen_by_a_profile()
    assert blas_threads() == {2}
    with pytest.raises(nb.ModelError):
        seen_by_a_profile(-1.0)
    assert blas_threads() == {2}


def test_other_threads_leave_blas_alone(two_threads):
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(seen_by_a_profile).result() == {2}
