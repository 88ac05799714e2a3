import os
import subprocess
import sys

import numpy as np
import numpyro.distributions as dist
import pytest

from frbinfer.models.batched import pack, unpack

PACKING = """
import numpyro.distributions as dist
from frbinfer.models.batched import pack
print(pack([dist.Normal(1.0, 2.0), dist.LogNormal(3.0, 4.0), dist.Uniform(5.0, 6.0)])[0][0])
"""


def test_unpacking_gives_the_tree_back():
    tree = {"a": np.arange(3.0), "b": dist.LogNormal(1.0, 2.0), "c": 7.0}
    back = unpack(*pack(tree))
    assert back["a"].tolist() == [0, 1, 2]
    assert (back["b"].loc, back["b"].scale, back["c"]) == (1, 2, 7)


@pytest.mark.slow
def test_every_process_packs_alike_so_that_the_cache_serves_it():
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", PACKING], env=os.environ | {"PYTHONHASHSEED": str(seed)}
        )
        for seed in range(3)
    }
    assert len(printed) == 1
