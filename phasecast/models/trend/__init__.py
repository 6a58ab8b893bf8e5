"""Trend-L2: a slow trend, apart from a seasonal shape whose timing wanders.

The model is fᵢ = h + (g ∘ γᵢ)√γᵢ' + noise. See Tai, Srivastava and Gallivan, "Trend and
variable-phase seasonality estimation from functional data", and Tai's dissertation.
"""
