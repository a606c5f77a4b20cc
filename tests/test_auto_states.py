"""States of the first release, one for each kind of search. The fixture is never written again."""

from pathlib import Path

import pytest
from engine_driver import build, run, sphere

from protocol.packing import unpack

STATES = unpack((Path(__file__).parent / "fixtures/auto-states-1.msgpack").read_bytes())


@pytest.mark.parametrize("kind", STATES)
def test_a_state_saved_between_ask_and_tell_by_the_first_release_carries_on(kind):
    saved = STATES[kind]
    engine = build(saved["engine"], {}, budget=saved["budget"], seed=99)
    engine.restore(saved["state"])
    assert engine.model().mean == pytest.approx(saved["mean"])
    engine.tell(saved["asked"], saved["values"])
    assert run(engine, lambda points: sphere(points) - 1, target=-1 + 1e-9) < -1 + 1e-9
