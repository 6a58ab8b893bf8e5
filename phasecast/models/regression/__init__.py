"""Warped functional regression (Gervini 2014): one curve predicts another in height and timing.

The way through: `samples` checks the input; `shapes` is the model of one set of curves, built on
`splines` and `warps`; `em` fits it, with the E-step in `posterior` and the M-step in `updates` and
`constrained`; `growth` starts the fit and `selection` sizes it; `model` is what users call, and
`forecasting` what the daemon does.
"""
