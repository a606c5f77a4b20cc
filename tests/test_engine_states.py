"""States that the first release saved. The fixture is never written again: a changed state needs a migration."""

from pathlib import Path

import pytest
from engine_driver import build, run, sphere

from protocol.packing import unpack

FIXTURE = Path(__file__).parent / "fixtures/engine-states-1.msgpack"


def names_in(state):
    return {name: names_in(value) if isinstance(value, dict) else None for name, value in state.items()}


@pytest.mark.parametrize("variant", unpack(FIXTURE.read_bytes()))
def test_a_state_saved_between_ask_and_tell_by_the_first_release_carries_on(variant):
    saved = unpack(FIXTURE.read_bytes())[variant]
    engine = build(saved["engine"], saved["options"], budget=1000, seed=99)
    fresh = names_in(engine.state())
    engine.restore(saved["state"])
    # A part whose attribute has been renamed would take the old one in, and never use it.
    assert names_in(engine.state()) == fresh
    assert engine.model().mean == pytest.approx(saved["mean"])
    values = sphere(saved["asked"])
    engine.tell(saved["asked"], values)
    before = min(values.min(), saved["state"]["values"].min())
    assert run(engine, sphere, target=before / 2) < before / 2
