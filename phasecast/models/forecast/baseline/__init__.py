"""What the calendar and the covariates lead one to expect, and the residuals from that."""
