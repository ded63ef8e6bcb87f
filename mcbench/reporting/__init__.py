"""The accuracy report: one HTML page, and its figures."""
