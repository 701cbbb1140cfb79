"""Suites of cases, each judged against limits or a baseline."""
