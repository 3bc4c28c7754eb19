"""From NumPy 2.5, the roots of a polynomial are complex even where they are real."""

import numpy as np
from numpy.polynomial import Legendre

from nlbeam.classical.quadrature import lobatto_rule


def test_the_rule_is_real_whatever_type_the_roots_have(monkeypatch):
    roots = Legendre.roots
    monkeypatch.setattr(Legendre, "roots", lambda series: roots(series) + 0j)
    assert all(np.isrealobj(array) for array in lobatto_rule.__wrapped__())
