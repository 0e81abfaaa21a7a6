"""Uses of the programme's formulas in NumPy: today's service, prices, driving and journeys."""
