"""The event-sourcing machinery that every service shares. `feature` is the place to start reading."""
