"""Average a finished forecast with those of the experts that give quantiles of their own.

Such an expert may be slow, so it is asked once for each forecast, and for few earlier origins.
"""
