"""One Kriging model of one output: the papers' surrogate."""

from limen.engine.core.keywords import Kernel, Trend
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.fitting import KrigingFitter
from limen.engine.surrogates.scaling import LinearScaling, Scaled


class SingleKriging:
    """A ``RunSurrogate`` that is one ordinary or universal Kriging model, on linearly scaled inputs."""

    def __init__(self, inputs: Inputs, output: str, kernel: Kernel, trend: Trend) -> None:
        self._names, self._output = inputs.names, output
        self._scaling, self._fitter = LinearScaling(inputs), KrigingFitter(kernel, trend)

    def fit(self, runs: Runs) -> FullPosterior:
        x = self._scaling(runs.points(self._names))
        return Scaled(self._fitter.fit(x, runs.output(self._output)), self._scaling)
