"""Binary, ordinal and generalized linear models with R's formulas and R's answers."""
