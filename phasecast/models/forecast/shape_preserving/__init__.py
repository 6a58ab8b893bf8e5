"""Jiao and Ombao's forecaster: phase states, their Markov chain, and functional autoregression."""
