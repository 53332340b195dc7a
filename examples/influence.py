"""Which repair time moves the gamma-Lindley fit most? The answer is a derivative of the fit."""

import numpy as np

import lindjax as lj

times = lj.datasets.load("repair_times")
fit = lj.fit(lj.GammaLindley, times)
influence = fit.influence().to_numpy()
distance = np.einsum("ni,ij,nj->n", influence, np.linalg.inv(fit.cov), influence)
worst = int(distance.argmax())

print(f"The most influential repair took {times[worst]} hours.")
print("Estimates:                 ", np.round(list(fit.params.values()), 3))
print("Without it, to first order:", np.round(list(fit.params.values()) - influence[worst], 3))
refit = lj.fit(lj.GammaLindley, np.delete(times, worst))
print("Without it, refitted:      ", np.round(list(refit.params.values()), 3))
print("Sandwich standard errors:  ", np.round(list(fit.sandwich_stderr().values()), 3))
