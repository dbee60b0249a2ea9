"""DSPy programs in git repositories: steps that change and run them, and GEPA as a job."""
