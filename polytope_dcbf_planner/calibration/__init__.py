"""A car's delay, lags, dead band, braking and steering, fitted to a recording of it."""
