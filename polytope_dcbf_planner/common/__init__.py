"""What every layer uses: array layouts, errors, limits on input, settings and workers."""
