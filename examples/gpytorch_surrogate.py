"""A GPyTorch model as Limen's surrogate. Run it with ``python gpytorch_surrogate.py``."""

import gpytorch

import limen


class MaternModel(gpytorch.models.ExactGP):
    def __init__(self, train_x, train_y, likelihood):
        super().__init__(train_x, train_y, likelihood)
        self.mean = gpytorch.means.ConstantMean()
        matern = gpytorch.kernels.MaternKernel(nu=2.5, ard_num_dims=train_x.shape[1])
        self.kernel = gpytorch.kernels.ScaleKernel(matern)

    def forward(self, x):
        return gpytorch.distributions.MultivariateNormal(self.mean(x), self.kernel(x))


surrogate = limen.GPyTorchSurrogate(MaternModel)

if __name__ == "__main__":
    limen.check_surrogate(surrogate)
    study = limen.load_study("front_axle", {"method.surrogate": surrogate})
    print(limen.run(study, out="gpytorch-run"))
