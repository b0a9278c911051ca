"""Facts about normally distributed noise, for those who measure it or allow for it."""

MEDIAN_DEVIATION = 0.6745  # standard deviations: the median size of an error. Unlike the mean, outliers hardly move it.
NEVER_BY_CHANCE = 6.0  # standard deviations; a larger error comes about twice in a billion readings
