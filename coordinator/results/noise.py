"""The part of a result that noise changes: its point and value are an estimate's, not the luckiest draw's."""

import math
from collections.abc import Collection
from typing import Any

from protocol.estimate import JITTER, Estimate, Excess
from protocol.job import Job
from protocol.model import Array
from protocol.wire.messages import Best

Conclusions = Collection[dict[str, Array]]

NOT_REPEATED = "the run ended before any point was repeated, so fun is the best single value and probably too good"
FEW_REPEATS = 5
LIMIT_MISSED = "single values have met the limits on outputs, but the means of repeats have not"
LIMIT_IN_DOUBT = "the mean of an output is beyond its limit, though by no more than the noise explains"


def estimate_of(job: Job, conclusions: Conclusions) -> Estimate | None:
    """That of the search whose point did best in its trial. The reported means count only for limits and a target."""
    if not job.noisy:
        return None
    estimates = [found for arrays in conclusions if (found := Estimate.read(arrays, job.dimension)) is not None]

    def doubt(estimate: Estimate) -> tuple[bool, bool, float]:
        margin = estimate.trial_stderr if math.isfinite(estimate.trial_stderr) else 2 * estimate.stderr
        return estimate.excess.sure > 0, not estimate.reaches(job.goal), estimate.trial_mean + margin

    return min(estimates, key=doubt, default=None)


def has_reached_target(job: Job, conclusions: Conclusions) -> bool:
    """Of a noisy job, where one value beyond the target proves nothing."""
    estimate = None if job.target is None else estimate_of(job, conclusions)
    return estimate is not None and estimate.reaches(job.goal)


def reported_best(job: Job, best: Best | None, conclusions: Conclusions) -> Best | None:
    """`best` itself, unless the job is noisy and a point has been repeated."""
    if best is None or not job.noisy:
        return best
    if (estimate := estimate_of(job, conclusions)) is None:
        missed = _least_miss(conclusions)
        return best.model_copy(update={"violation": missed}) if missed and not best.violation else best
    return Best(
        x=estimate.x.tolist(),
        value=estimate.mean,
        violation=estimate.excess.sure,
        found_at=best.found_at,
        outputs=estimate.outputs,
        residuals=estimate.residuals,
    )


def noise_fields(job: Job, conclusions: Conclusions) -> dict[str, Any]:
    """As JSON takes them. Only a noisy job has any."""
    if not job.noisy:
        return {}
    if (estimate := estimate_of(job, conclusions)) is None:
        return {"fun_stderr": None, "repeats": 1}
    return {"fun_stderr": estimate.stderr if math.isfinite(estimate.stderr) else None, "repeats": estimate.repeats}


def noise_notes(job: Job, best: Best, conclusions: Conclusions) -> list[str]:
    if best.violation:
        return [LIMIT_MISSED] if _least_miss(conclusions) else []
    if job.noisy:
        if (estimate := estimate_of(job, conclusions)) is None:
            return [NOT_REPEATED]
        notes = [LIMIT_IN_DOUBT] if estimate.excess.seen else []
        if estimate.repeats < FEW_REPEATS:
            notes.append(f"fun is the mean of only {estimate.repeats} repeats, so fun_stderr is rough")
        return notes
    sizes = [size for arrays in conclusions if JITTER in arrays for size in arrays[JITTER].ravel().tolist()]
    if not sizes:
        return []
    return [
        f"the objective looks noisy: at practically the same point its values differ by about {max(sizes):.2g}, "
        "so fun is probably a lucky draw; with noisy set to true it is a mean with a standard error"
    ]


def _least_miss(conclusions: Conclusions) -> float:
    """Among the searches whose repeats have broken a limit on an output. 0 if there is none."""
    return min((sure for arrays in conclusions if (sure := Excess.read(arrays).sure)), default=0.0)
