"""The kind of inference that suits a run."""

from stanbath.bayes.draws import Draws
from stanbath.bayes.tierney_kadane import Moments
from stanbath.optimize.point_estimate import PointEstimate
from stanbath.optimize.record import Run
from stanbath.reliability.confidence import PointInference
from stanbath.reliability.credible import DrawInference, MomentInference, PriorInference
from stanbath.reliability.inference import ModelInference
from stanbath.reliability.views import View


def inference_for(run: Run, view: View | None = None) -> ModelInference:
    if isinstance(run, PointEstimate):
        return PointInference(run, view)
    if isinstance(run, Draws):
        return (PriorInference if run.method == "prior" else DrawInference)(run, view)
    assert isinstance(run, Moments)
    return MomentInference(run, view)
