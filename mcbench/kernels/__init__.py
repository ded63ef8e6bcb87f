"""The compiled side of Monte Carlo. docs/architecture.md explains how the parts fit."""
