"""The backend for hosts where `native` can't run: one container for each run."""
