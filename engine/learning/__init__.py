"""The active learner, in ``learner``, and the components that it is made of.

=================  ==================================================================================
Component          Modules
=================  ==================================================================================
first design       ``first_designs``, ``first_points``
surrogate          ``surrogate_state``, ``margin``, ``calibration``, ``crashes``, ``noise_detection``
estimator          ``monte_carlo_population``, ``importance_population``, ``population_summary``,
                   ``assessment``, ``noise_error``
learning function  ``learning_functions``
exploration        ``exploration``
allocation         ``allocation``, ``fidelity_allocation``
stopping rule      ``stopping_rules``, ``stopping_criterion``, ``convergence``, ``stall``
correction         ``correction``
=================  ==================================================================================

A *margin* g is the value of a limit state, and the structure *fails* where g ≤ 0. A run that gives no result
has *crashed*. A *score* is z = mean/standard deviation of a predicted margin, so |z| is the U function.

There are two standard normal spaces. The *study's* has every random variable, and its points are called u.
The *solver's* has only those that the solver reads.
"""
