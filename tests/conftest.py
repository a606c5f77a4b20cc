import pytest
from namespaces import Machines
from real_runs import Lab


@pytest.fixture
def lab(tmp_path):
    lab = Lab(tmp_path)
    yield lab
    lab.close()


@pytest.fixture
def machines(lab):
    machines = Machines(lab)
    yield machines
    machines.close()
