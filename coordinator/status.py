"""What /api/status says."""

from typing import Any

from coordinator.machine import Coordinator
from coordinator.result import history_of, result_of


def status_of(coordinator: Coordinator) -> dict[str, Any]:
    job, run = coordinator.job, coordinator.run
    result = result_of(coordinator)
    links = coordinator.members.links()
    return {
        "state": coordinator.phase,
        "message": result["message"],
        "budget": job.budget,
        "nfev": result["nfev"],
        "nfail": result["nfail"],
        "leased": coordinator.ledger.held - result["lost"],
        "lost": result["lost"],
        "best": {key: result[key] for key in ("fun", "x", "parameters", "feasible")} if run.best else None,
        "history": history_of(coordinator),
        "error": run.error and run.error.model_dump(),
        "declined": [trouble.model_dump() for trouble in run.declined],
        "dropped": dict(run.dropped),
        "islands": [
            {
                "id": member.id,
                "seat": member.seat,
                "state": member.state,
                "host": member.host,
                "pid": member.pid,
                "address": member.address,
                "engine": member.engine,
                "nfev": member.account.spent,
                "neighbours": links.get(member.id, []),
                "unreachable": member.unreachable,
                "models_sent": member.tally.models_sent,
                "models_received": member.tally.models_received,
                "dropped": member.tally.dropped,
            }
            for member in coordinator.state.members.values()
        ],
    }
