"""The kind of inference that suits a run."""

from stanbath.bayes.draws import Draws
from stanbath.bayes.tierney_kadane import Moments
from stanbath.families.record import Family
from stanbath.optimize.point_estimate import PointEstimate
from stanbath.optimize.record import Run
from stanbath.reliability.confidence import PointInference
from stanbath.reliability.credible import DrawInference, MomentInference
from stanbath.reliability.inference import ModelInference


def inference_for(run: Run, family: Family | None = None) -> ModelInference:
    if isinstance(run, PointEstimate):
        return PointInference(run, family)
    if isinstance(run, Draws):
        return DrawInference(run, family)
    assert isinstance(run, Moments)
    return MomentInference(run, family)
